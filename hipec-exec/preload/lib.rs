//! The library that `hipec exec` preloads into a program.
//!
//! It tells the supervisor which steered files the program reads, writes and maps. Every call still
//! goes to the kernel, so the program's data never passes through here. The hooks can run in signal
//! handlers, in allocators and after `vfork`, so they allocate nothing and leave `errno` alone.
#![cfg(supported)]
#![no_std]

mod agent;
mod descriptors;
mod hooks;
mod link;
mod mappings;
#[path = "../src/protocol.rs"]
mod protocol;
mod sys;
mod transfers;

#[used]
#[unsafe(link_section = ".init_array")]
static START: extern "C" fn() = start;

#[used]
#[unsafe(link_section = ".fini_array")]
static END: extern "C" fn() = hooks::process::leave;

extern "C" fn start() {
    let _errno = sys::SavedErrno::new();
    hooks::find_originals();
    if link::attach() {
        hooks::stdio::install();
    }
}

#[cfg(standalone)]
#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    sys::abort()
}
