//! Standing in front of the program's own SIGBUS action, and carrying that out as the kernel would.

use std::arch::naked_asm;
use std::mem::zeroed;
use std::ptr::{null, null_mut};
use std::sync::{Mutex, OnceLock, PoisonError};

use libc::{SIGBUS, c_int, c_void, sigaction, siginfo_t, ucontext_t};

use super::signal::{asynchronous_signals, block_signals, raise_fatal_sigbus};

type Handler = extern "C" fn(c_int, *mut siginfo_t, *mut c_void);

/// The pager's handler.
static FRONT: OnceLock<Handler> = OnceLock::new();
/// What SIGBUS would do without the pager. It is locked only with signals blocked.
// SAFETY: all zeros is a valid `sigaction`.
static BEHIND: Mutex<sigaction> = Mutex::new(unsafe { zeroed() });

fn current_action() -> sigaction {
    // SAFETY: all zeros is a valid `sigaction`, and the call only fills it in.
    unsafe {
        let mut action = zeroed();
        sigaction(SIGBUS, null(), &mut action);
        action
    }
}

fn has_handler(action: &sigaction) -> bool {
    !matches!(action.sa_sigaction, libc::SIG_DFL | libc::SIG_IGN)
}

/// Puts `handler` in front of the present action, unless it is there already.
pub(super) fn install(handler: Handler) {
    let _blocked = block_signals();
    let handler = *FRONT.get_or_init(|| handler) as usize;
    let mut behind = BEHIND.lock().unwrap_or_else(PoisonError::into_inner);
    let mut action = current_action();
    if action.sa_sigaction == handler {
        return;
    }
    *behind = action;
    // A trap interrupts no system call, so restarting them is the program's choice.
    let restart = if has_handler(&behind) { behind.sa_flags } else { !0 } & libc::SA_RESTART;
    // Not SA_ONSTACK: alternate stacks, such as the one that std installs, are too small.
    action.sa_flags = libc::SA_SIGINFO | restart;
    (action.sa_sigaction, action.sa_mask) = (handler, asynchronous_signals());
    // SAFETY: the handler has the signature that SA_SIGINFO calls for.
    unsafe { sigaction(SIGBUS, &action, null_mut()) };
}

/// Whether the pager's handler is the first to get SIGBUS.
pub(super) fn is_installed() -> bool {
    FRONT.get().is_some_and(|&handler| current_action().sa_sigaction == handler as usize)
}

/// The action for one signal. A one-shot handler gives way to the default.
fn take_action() -> sigaction {
    let mut behind = BEHIND.lock().unwrap_or_else(PoisonError::into_inner);
    let action = *behind;
    if has_handler(&action) && action.sa_flags & libc::SA_RESETHAND != 0 {
        behind.sa_sigaction = libc::SIG_DFL;
    }
    action
}

/// Does with a SIGBUS that is not the pager's what would have been done without the pager.
///
/// # Safety
///
/// `info` and `context` must be those of the signal being handled.
pub(super) unsafe fn pass_on(info: *mut siginfo_t, context: *mut c_void) {
    let _blocked = block_signals();
    let (action, was_installed) = (take_action(), is_installed());
    // SAFETY: the caller vouches for both pointers.
    unsafe {
        match action.sa_sigaction {
            // Only a signal that a process sent can be ignored.
            libc::SIG_IGN if (*info).si_code <= 0 => {}
            libc::SIG_IGN | libc::SIG_DFL => raise_fatal_sigbus(),
            _ => call_handler(&action, info, context),
        }
    }
    // A handler may set the next action itself, as std's does. Traps must not go to that.
    if was_installed && let Some(&handler) = FRONT.get() {
        install(handler);
    }
}

/// Calls the action's handler with the mask and on the stack that the action asks for.
///
/// # Safety
///
/// As for [`pass_on`], and the action must have a handler.
unsafe fn call_handler(action: &sigaction, info: *mut siginfo_t, context: *mut c_void) {
    // SAFETY: the kernel's context holds the first 64 signals of the mask, and no more are read.
    // The handler gets three arguments, of which one without SA_SIGINFO ignores the last two.
    // The alternate stack is used only if the thread has one and is not on it already.
    unsafe {
        let interrupted = context.cast::<ucontext_t>();
        let mut mask = action.sa_mask;
        for signal in 1..=64 {
            if libc::sigismember(&raw const (*interrupted).uc_sigmask, signal) == 1 {
                libc::sigaddset(&mut mask, signal);
            }
        }
        if action.sa_flags & libc::SA_NODEFER == 0 {
            libc::sigaddset(&mut mask, SIGBUS);
        }
        libc::pthread_sigmask(libc::SIG_SETMASK, &mask, null_mut());

        let handler = std::mem::transmute::<usize, Handler>(action.sa_sigaction);
        let libc::stack_t { ss_sp: bottom, ss_size: size, .. } = (*interrupted).uc_stack;
        let stack = bottom.addr()..bottom.addr() + size;
        let is_free = !stack.is_empty() && !stack.contains(&(&raw const mask).addr());
        if action.sa_flags & libc::SA_ONSTACK != 0 && is_free {
            call_on_stack(SIGBUS, info, context, handler, stack.end & !15);
        } else {
            handler(SIGBUS, info, context);
        }
    }
}

/// Calls `handler` with the stack pointer at `top`, in a way that a backtrace can follow.
#[unsafe(naked)]
unsafe extern "C" fn call_on_stack(
    signal: c_int,
    info: *mut siginfo_t,
    context: *mut c_void,
    handler: Handler,
    top: usize,
) {
    naked_asm!(
        ".cfi_startproc",
        "push rbp",
        ".cfi_def_cfa_offset 16",
        ".cfi_offset rbp, -16",
        "mov rbp, rsp",
        ".cfi_def_cfa_register rbp",
        "mov rsp, r8",
        "call rcx",
        "leave",
        ".cfi_def_cfa rsp, 8",
        "ret",
        ".cfi_endproc",
    )
}
