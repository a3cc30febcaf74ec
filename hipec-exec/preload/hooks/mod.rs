//! The functions of the C library that this library stands in front of.
//!
//! Each has the contract of the function that it is named after, and passes its arguments on.
//! On the supported processors a variadic function's integer arguments are passed like any others.

use core::ffi::{CStr, c_void};
use core::ptr;
use core::sync::atomic::AtomicPtr;
use core::sync::atomic::Ordering::Relaxed;

use crate::sys;

/// Defines hooks, and a `find_originals` for them. The names in brackets share a body, in which
/// `$original` is the next definition of the same function.
macro_rules! hooks {
    ($(
        fn [$($name:ident),+] $parameters:tt -> $result:ty = |$original:ident| $body:expr;
    )*) => {
        $($(hooks!(@one $name $parameters $result, $original, $body);)+)*

        pub(super) fn find_originals() {
            $($($name::ORIGINAL.get();)+)*
        }
    };
    (@one $name:ident ($($parameter:ident: $type:ty),*) $result:ty, $original:ident, $body:expr) => {
        #[allow(non_snake_case, reason = "the names are C's")]
        mod $name {
            pub(super) static ORIGINAL: $crate::hooks::Original =
                $crate::hooks::Original::new(concat!(stringify!($name), "\0"));
        }

        #[unsafe(no_mangle)]
        unsafe extern "C" fn $name($($parameter: $type),*) -> $result {
            type Function = unsafe extern "C" fn($($type),*) -> $result;
            // SAFETY: the original has this signature, and the caller keeps to its contract.
            unsafe {
                match core::mem::transmute::<*mut c_void, Option<Function>>($name::ORIGINAL.get()) {
                    Some($original) => $body,
                    None => $crate::hooks::not_implemented() as $result,
                }
            }
        }
    };
}

mod files;
mod memory;
pub(crate) mod process;
pub(crate) mod stdio;

/// The definition of a function that the program would have called without this library.
struct Original {
    name: &'static CStr,
    address: AtomicPtr<c_void>,
}

impl Original {
    const fn new(name: &'static str) -> Self {
        let Ok(name) = CStr::from_bytes_with_nul(name.as_bytes()) else { panic!() };
        Self { name, address: AtomicPtr::new(ptr::null_mut()) }
    }

    /// Null if this C library has no such function.
    #[inline]
    fn get(&self) -> *mut c_void {
        let address = self.address.load(Relaxed);
        if address.is_null() { self.find() } else { address }
    }

    #[cold]
    fn find(&self) -> *mut c_void {
        const NEXT: *mut c_void = ptr::without_provenance_mut(usize::MAX);
        // SAFETY: the name is a C string.
        let address = unsafe { sys::dlsym(NEXT, self.name.as_ptr()) };
        if address.is_null() {
            sys::dlerror();
        }
        self.address.store(address, Relaxed);
        address
    }
}

fn not_implemented() -> isize {
    const ENOSYS: i32 = 38;
    sys::set_errno(ENOSYS);
    -1
}

/// Looks the originals up now, which would not be safe in a signal handler.
pub(crate) fn find_originals() {
    files::find_originals();
    process::find_originals();
}
