//! Making the kernel look old, restrictive, broken or slow, to one thread and those that it starts.
//!
//! A seccomp filter cannot be taken off again, so use these only in a child process.

use std::io::Write;

const UFFDIO_MOVE: u32 = 0xC028_AA05;
pub(crate) const USERFAULTFD_IOC_NEW: u32 = 0xAA00;

/// Gives a system call this fate, if its second argument is `second` or that is `None`.
fn filter(call: libc::c_long, second: Option<u32>, fate: u32) {
    let step = |code: u32, jf, k| libc::sock_filter { code: code as u16, jt: 0, jf, k };
    let load = |offset| step(libc::BPF_LD | libc::BPF_W | libc::BPF_ABS, 0, offset);
    let unless = |value, skip| step(libc::BPF_JMP | libc::BPF_JEQ | libc::BPF_K, skip, value);
    let mut steps = [
        load(0),
        unless(call as u32, 3),
        load(24),
        unless(second.unwrap_or(0), second.is_some().into()),
        step(libc::BPF_RET, 0, fate),
        step(libc::BPF_RET, 0, libc::SECCOMP_RET_ALLOW),
    ];
    let filter = libc::sock_fprog { len: steps.len() as u16, filter: steps.as_mut_ptr() };
    // SAFETY: the kernel only reads the filter.
    unsafe {
        assert_eq!(libc::prctl(libc::PR_SET_NO_NEW_PRIVS, 1_usize, 0_usize, 0_usize, 0_usize), 0);
        let mode = libc::SECCOMP_MODE_FILTER as usize;
        assert_eq!(libc::prctl(libc::PR_SET_SECCOMP, mode, &filter), 0);
    }
}

pub(crate) fn fail_call(call: libc::c_long, error: i32) {
    filter(call, None, libc::SECCOMP_RET_ERRNO | error as u32);
}

pub(crate) fn fail_ioctl(request: u32, error: i32) {
    filter(libc::SYS_ioctl, Some(request), libc::SECCOMP_RET_ERRNO | error as u32);
}

/// Takes away what the pager uses of kernels after 5.11.
pub(crate) fn be_old() {
    fail_ioctl(UFFDIO_MOVE, libc::EINVAL);
    fail_call(libc::SYS_process_madvise, libc::EBADF);
}

/// Whether the kernel is at least this version. If not, it says that the test is skipped.
pub(crate) fn is_at_least(version: [u32; 2]) -> bool {
    let release = std::fs::read_to_string("/proc/sys/kernel/osrelease").unwrap();
    let numbers = release.split(|letter: char| !letter.is_ascii_digit()).take(2);
    let is_new = numbers.map(|number| number.parse::<u32>().unwrap()).ge(version);
    if !is_new {
        _ = writeln!(std::io::stderr(), "skipped a test that needs Linux {version:?}");
    }
    is_new
}

/// A disk that answers only when it is told to.
#[cfg(target_arch = "x86_64")]
pub(crate) mod slow_disk {
    use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
    use std::thread::sleep;
    use std::time::Duration;

    static WAITING: AtomicUsize = AtomicUsize::new(0);
    static STOPPED: AtomicBool = AtomicBool::new(false);

    /// Waits, and then does what the call would have done, by way of one that is not filtered.
    extern "C" fn on_sigsys(_: i32, _: *mut libc::siginfo_t, context: &mut libc::ucontext_t) {
        WAITING.fetch_add(1, SeqCst);
        while STOPPED.load(SeqCst) {
            sleep(Duration::from_millis(1));
        }
        WAITING.fetch_sub(1, SeqCst);
        let registers = &mut context.uc_mcontext.gregs;
        let [call, file, start, len, offset] =
            [libc::REG_RAX, libc::REG_RDI, libc::REG_RSI, libc::REG_RDX, libc::REG_R10]
                .map(|register| registers[register as usize]);
        let vector = libc::iovec { iov_base: start as _, iov_len: len as usize };
        let twin = if call == libc::SYS_pread64 { libc::preadv } else { libc::pwritev };
        // SAFETY: these are the arguments of the call that was stopped.
        registers[libc::REG_RAX as usize] = unsafe { twin(file as i32, &vector, 1, offset) } as i64;
    }

    /// Sends this thread's `pread64` or `pwrite64` calls to the slow disk.
    pub(crate) fn use_for(call: libc::c_long) {
        // SAFETY: all zeros is a valid `sigaction`, and the handler takes what SA_SIGINFO gives.
        unsafe {
            let mut action: libc::sigaction = std::mem::zeroed();
            action.sa_sigaction = on_sigsys as *const () as usize;
            action.sa_flags = libc::SA_SIGINFO;
            libc::sigaction(libc::SIGSYS, &action, std::ptr::null_mut());
        }
        super::filter(call, None, libc::SECCOMP_RET_TRAP);
    }

    pub(crate) fn stop() {
        STOPPED.store(true, SeqCst);
    }

    pub(crate) fn resume() {
        STOPPED.store(false, SeqCst);
    }

    /// Returns once this many calls are waiting.
    pub(crate) fn await_calls(count: usize) {
        crate::support::eventually(|| WAITING.load(SeqCst) == count);
    }
}
