//! Statuses and messages, and the barrier that keeps panics from C.

use std::cell::RefCell;
use std::ffi::{CString, c_char, c_int};
use std::fmt::Display;
use std::io::ErrorKind;
use std::panic::{self, AssertUnwindSafe};

use hipec::{LoadError, pager, vm};

macro_rules! statuses {
    ($($variant:ident = $code:literal $name:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[repr(C)]
        pub(crate) enum Status {
            $($variant = $code,)*
        }

        #[unsafe(no_mangle)]
        extern "C" fn hipec_status_name(status: c_int) -> *const c_char {
            match status {
                $($code => $name.as_ptr(),)*
                _ => c"an unknown status".as_ptr(),
            }
        }
    };
}

statuses! {
    Ok = 0 c"HIPEC_OK",
    Argument = 1 c"HIPEC_ERROR_ARGUMENT",
    NotFound = 2 c"HIPEC_ERROR_NOT_FOUND",
    Rejected = 3 c"HIPEC_ERROR_REJECTED",
    Setting = 4 c"HIPEC_ERROR_SETTING",
    Memory = 5 c"HIPEC_ERROR_MEMORY",
    Pinned = 6 c"HIPEC_ERROR_PINNED",
    Exists = 7 c"HIPEC_ERROR_EXISTS",
    Io = 8 c"HIPEC_ERROR_IO",
    Unavailable = 9 c"HIPEC_ERROR_UNAVAILABLE",
    PolicyFailed = 10 c"HIPEC_ERROR_POLICY_FAILED",
    Sqlite = 11 c"HIPEC_ERROR_SQLITE",
    Internal = 12 c"HIPEC_ERROR_INTERNAL",
}

pub(crate) struct Error {
    pub(crate) status: Status,
    message: String,
}

pub(crate) type Result<T = ()> = std::result::Result<T, Error>;

impl Error {
    #[cold]
    pub(crate) fn new(status: Status, message: impl Display) -> Self {
        Self { status, message: message.to_string() }
    }
}

/// What a `check` function makes of a policy's failure.
pub(crate) fn check(failure: Option<impl Display>) -> Result {
    failure.map_or(Ok(()), |failure| Err(Error::new(Status::PolicyFailed, failure)))
}

thread_local! {
    static MESSAGE: RefCell<CString> = RefCell::default();
}

#[unsafe(no_mangle)]
extern "C" fn hipec_error_message() -> *const c_char {
    let gone = c"the message is not kept, since this thread is ending".as_ptr();
    MESSAGE.try_with(|message| message.borrow().as_ptr()).unwrap_or(gone)
}

/// The text with any NUL spelt out, as a policy's source can put one in a message.
pub(crate) fn c_string(text: &str) -> CString {
    CString::new(text.replace('\0', "\\0")).unwrap_or_default()
}

/// Runs the body of an exported function.
#[inline(always)]
pub(crate) fn call(body: impl FnOnce() -> Result) -> Status {
    match panic::catch_unwind(AssertUnwindSafe(body)) {
        Ok(Ok(())) => Status::Ok,
        Ok(Err(error)) => report(&error),
        Err(panic) => {
            let owned = panic.downcast_ref::<String>().map(String::as_str);
            let text = owned.or(panic.downcast_ref::<&str>().copied()).unwrap_or("a panic");
            report(&Error::new(Status::Internal, format_args!("a bug in hipec: {text}")))
        }
    }
}

#[cold]
fn report(error: &Error) -> Status {
    _ = MESSAGE.try_with(|message| message.replace(c_string(&error.message)));
    error.status
}

/// Runs the body of a `free` function.
pub(crate) fn free<T>(handle: Option<Box<T>>) {
    call(|| {
        drop(handle);
        Ok(())
    });
}

impl From<LoadError> for Error {
    fn from(error: LoadError) -> Self {
        let status = match &error {
            LoadError::Unknown { .. } => Status::NotFound,
            LoadError::Read { error, .. } if error.kind() == ErrorKind::NotFound => {
                Status::NotFound
            }
            LoadError::Read { .. } => Status::Io,
            _ => Status::Rejected,
        };
        Self::new(status, error)
    }
}

impl From<vm::Error> for Error {
    fn from(error: vm::Error) -> Self {
        use vm::Error::*;
        let status = match error {
            NoKey(_) => Status::NotFound,
            NeedsFuture => Status::Rejected,
            UnknownParameter { .. } | ParameterRange { .. } => Status::Setting,
            PolicyMemory { .. } | OutOfMemory { .. } | MinFrame { .. } => Status::Memory,
            AllPinned | PinnedPages { .. } | PinLimit { .. } => Status::Pinned,
            KeyInUse(_) => Status::Exists,
            Terminated(_) => Status::PolicyFailed,
            Inconsistent(_) => Status::Internal,
            _ => Status::Argument,
        };
        Self::new(status, error)
    }
}

impl From<pager::Error> for Error {
    fn from(error: pager::Error) -> Self {
        use pager::Error::*;
        let status = match error {
            Refused(error) => return error.into(),
            Unavailable { .. } | Forked => Status::Unavailable,
            Budget { .. } | Range { .. } | Closed => Status::Argument,
            File { ref error, .. } if error.kind() == ErrorKind::NotFound => Status::NotFound,
            _ => Status::Io,
        };
        Self::new(status, error)
    }
}

impl From<hipec_pcache::Error> for Error {
    fn from(error: hipec_pcache::Error) -> Self {
        match error {
            hipec_pcache::Error::Policy(error) => error.into(),
            _ => Self::new(Status::Sqlite, error),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_becomes_a_status_and_a_message() {
        let slot = 7;
        assert_eq!(call(|| panic!("slot {slot}\0")), Status::Internal);
        assert_eq!(MESSAGE.take(), c"a bug in hipec: slot 7\\0");
    }
}
