//! Hooks on ending a process and on starting another program.
//!
//! The page table is about to go, so the supervisor takes a last look at it. It also checks that
//! the next program can be steered.

use core::ffi::{CStr, c_char, c_int, c_void};
use core::sync::atomic::Ordering::Relaxed;

use crate::protocol::{LIBRARY, Request, VARIABLE};
use crate::{agent, link, sys};

type Text = *const c_char;
type List = *const Text;
type Pointer = *mut c_void;

fn tell(flags: u32, program: &[u8]) {
    let _errno = sys::SavedErrno::new();
    link::call(Request { kind: Request::LEAVE, flags, ..Request::default() }, program);
}

pub(crate) extern "C" fn leave() {
    if agent::is_running() {
        tell(0, b"");
    }
}

/// # Safety
/// The program is null or a C string, and the environment is null or a list of them up to a null.
unsafe fn starting(program: Text, mut environment: List) {
    let Some(shared) = link::steering().filter(|_| !program.is_null()) else { return };
    let (mut has_library, mut has_variable) = (false, false);
    // SAFETY: the caller says so.
    let program = unsafe {
        while let Some(&entry) = environment.as_ref().filter(|entry| !entry.is_null()) {
            let entry = CStr::from_ptr(entry).to_bytes();
            let preloads = entry.strip_prefix(b"LD_PRELOAD=").unwrap_or_default();
            has_library |= preloads.windows(LIBRARY.len()).any(|it| it == LIBRARY.as_bytes());
            has_variable |= entry.starts_with(VARIABLE.to_bytes());
            environment = environment.add(1);
        }
        CStr::from_ptr(program)
    };
    let is_other_user = ![0, shared.user.load(Relaxed)].contains(&sys::geteuid());
    let flags = u32::from(!has_library || !has_variable) * Request::UNLOADED
        + u32::from(is_other_user) * Request::OTHER_USER;
    tell(flags, program.to_bytes());
}

hooks! {
    // These never return, so the result is never read.
    fn [_exit, _Exit](status: c_int) -> c_int = |original| {
        leave();
        original(status)
    };
    fn [execv, execvp](program: Text, arguments: List) -> c_int = |original| {
        starting(program, sys::environ);
        original(program, arguments)
    };
    fn [execve, execvpe](program: Text, arguments: List, environment: List) -> c_int = |original| {
        starting(program, environment);
        original(program, arguments, environment)
    };
    fn [posix_spawn, posix_spawnp](
        id: Pointer, program: Text, actions: Pointer, how: Pointer, words: List, environment: List
    ) -> c_int = |original| {
        starting(program, environment);
        original(id, program, actions, how, words, environment)
    };
}
