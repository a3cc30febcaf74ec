//! Serving traps on threads of the pager's, for programs in which SIGBUS will not do.
//!
//! Each thread serves one trap at a time. One that takes a trap and leaves none waiting for the
//! next starts another, so there come to be as many as there are traps at once.

use std::io::{self, PipeReader, PipeWriter, Read, Write};
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd, RawFd};
use std::sync::Arc;
use std::sync::atomic::{AtomicI32, AtomicUsize, Ordering::Relaxed};
use std::thread::{self, JoinHandle, Scope};

use hipec_vm::Access;
use linux_raw_sys::general::{UFFD_EVENT_PAGEFAULT, UFFD_PAGEFAULT_FLAG_WRITE, uffd_msg};

use super::{Userfault, check, die, page_size};
use crate::sys::{Serve, ThreadId, Trap};

const MOST_THREADS: usize = 64;
/// After this many traps in a row, a thread is taken to be the only one that is trapping.
const LONE_STREAK: usize = 64;

/// The threads, which end when this is dropped.
#[derive(Debug)]
pub(crate) struct Listener {
    stop: PipeWriter,
    thread: Option<JoinHandle<()>>,
}

impl Listener {
    pub(crate) fn spawn(faults: Arc<Userfault>, serve: Serve) -> io::Result<Self> {
        let (stopped, stop) = io::pipe()?;
        // SAFETY: the only argument is an integer, and nothing else owns the new descriptor.
        let epoll =
            unsafe { OwnedFd::from_raw_fd(check(libc::epoll_create1(libc::EPOLL_CLOEXEC))?) };
        let ((threads, idle), (last_thread, streak)) = ((1.into(), 1.into()), Default::default());
        let pool = Pool { faults, stopped, epoll, serve, threads, idle, last_thread, streak };
        pool.watch(libc::EPOLL_CTL_ADD, pool.stopped.as_raw_fd(), libc::EPOLLIN)?;
        pool.watch_faults(libc::EPOLL_CTL_ADD)?;
        let thread = builder().spawn(move || thread::scope(|scope| pool.work(scope)))?;
        Ok(Self { stop, thread: Some(thread) })
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        // Closing the pipe would not do: a forked child may hold it open.
        if self.stop.write_all(&[0]).is_ok()
            && let Some(thread) = self.thread.take()
        {
            _ = thread.join();
        }
    }
}

fn builder() -> thread::Builder {
    thread::Builder::new().name("hipec-pager".into())
}

/// What the threads share.
struct Pool {
    faults: Arc<Userfault>,
    stopped: PipeReader,
    epoll: OwnedFd,
    serve: Serve,
    threads: AtomicUsize,
    idle: AtomicUsize,
    /// The thread that trapped last, and how many times in a row it has.
    last_thread: AtomicI32,
    streak: AtomicUsize,
}

impl Pool {
    fn watch(&self, operation: i32, descriptor: RawFd, events: i32) -> io::Result<()> {
        let mut event = libc::epoll_event { events: events as u32, u64: descriptor as u64 };
        // SAFETY: both descriptors are open, and the call only reads the event.
        check(unsafe { libc::epoll_ctl(self.epoll.as_raw_fd(), operation, descriptor, &mut event) })
            .map(drop)
    }

    /// Has one thread woken for the next trap.
    fn watch_faults(&self, operation: i32) -> io::Result<()> {
        self.watch(operation, self.faults.file.as_raw_fd(), libc::EPOLLIN | libc::EPOLLONESHOT)
    }

    fn work<'a>(&'a self, scope: &'a Scope<'a, '_>) {
        // A thread whose trap is not served would wait for ever.
        match std::panic::catch_unwind(|| self.listen(scope)) {
            Ok(Ok(())) => {}
            Ok(Err(error)) => die(format_args!("cannot listen for page faults: {error}")),
            Err(_) => die(format_args!("a handler thread panicked")),
        }
    }

    fn listen<'a>(&'a self, scope: &'a Scope<'a, '_>) -> io::Result<()> {
        let page_size = page_size() as usize;
        loop {
            let Some(trap) = next_trap(&self.faults)? else {
                self.watch_faults(libc::EPOLL_CTL_MOD)?;
                if self.wait()? {
                    continue;
                }
                return Ok(());
            };
            let is_last_idle = self.idle.fetch_sub(1, Relaxed) == 1;
            if self.expects_others(trap.thread) {
                self.watch_faults(libc::EPOLL_CTL_MOD)?;
                if is_last_idle && self.threads.load(Relaxed) < MOST_THREADS {
                    self.threads.fetch_add(1, Relaxed);
                    self.idle.fetch_add(1, Relaxed);
                    // If there is no new thread, later traps only wait for the old ones.
                    _ = builder().spawn_scoped(scope, || self.work(scope));
                }
            }
            (self.serve)(trap);
            self.idle.fetch_add(1, Relaxed);
            self.faults.wake(trap.address..trap.address + page_size)?;
        }
    }

    /// Whether to have another thread ready while this trap is served.
    ///
    /// A lone thread is served fastest by one partner, which the scheduler can keep beside it. The
    /// first trap of a second thread then waits for one other at most.
    fn expects_others(&self, thread: ThreadId) -> bool {
        if self.last_thread.swap(thread.0, Relaxed) != thread.0 {
            self.streak.store(0, Relaxed);
        }
        self.streak.fetch_add(1, Relaxed) < LONE_STREAK
    }

    /// Sleeps until there is something to do, and returns false if that is to stop.
    fn wait(&self) -> io::Result<bool> {
        let mut event = libc::epoll_event { events: 0, u64: 0 };
        loop {
            // SAFETY: there is room for the one event that the call is told of.
            match check(unsafe { libc::epoll_wait(self.epoll.as_raw_fd(), &mut event, 1, -1) }) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                result => return result.map(|_| event.u64 != self.stopped.as_raw_fd() as u64),
            }
        }
    }
}

/// The next trap that is waiting. Its address is the start of a system page.
fn next_trap(faults: &Userfault) -> io::Result<Option<Trap>> {
    let mut bytes = [0; size_of::<uffd_msg>()];
    match (&faults.file).read_exact(&mut bytes) {
        Err(error) if error.kind() == io::ErrorKind::WouldBlock => return Ok(None),
        result => result?,
    }
    // SAFETY: the message and every variant of its unions are made of integers alone.
    let (event, fault, thread) = unsafe {
        let message: uffd_msg = std::mem::transmute(bytes);
        let fault = message.arg.pagefault;
        (message.event, fault, fault.feat.ptid)
    };
    let writes = fault.flags & u64::from(UFFD_PAGEFAULT_FLAG_WRITE) != 0;
    Ok((u32::from(event) == UFFD_EVENT_PAGEFAULT).then_some(Trap {
        address: fault.address as usize,
        access: if writes { Access::Write } else { Access::Read },
        thread: ThreadId(thread as i32),
    }))
}
