//! A file that is written beside its destination, and takes that place only when it is complete.
//!
//! On Linux it has no name until then, so that not even a kill leaves it behind. Where it must
//! have one, the signals that end a command remove it.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use tempfile::{NamedTempFile, TempPath};

pub(super) struct Pending {
    pub(super) file: File,
    name: Option<TempPath>,
    target: PathBuf,
}

impl Pending {
    pub(super) fn beside(target: PathBuf) -> io::Result<Self> {
        match unnamed::create(directory_of(&target)) {
            Some(file) => Ok(Self { file, name: None, target }),
            None => Self::named(target),
        }
    }

    fn named(target: PathBuf) -> io::Result<Self> {
        let (file, name) = temporary(&target, |path| File::create_new(path))?.into_parts();
        Ok(Self { file, name: Some(name), target })
    }

    /// Replaces whatever is at the destination, and keeps its permissions.
    pub(super) fn place(self) -> io::Result<()> {
        let Self { file, name, target } = self;
        if let Ok(existing) = fs::metadata(&target) {
            file.set_permissions(existing.permissions())?;
        }
        // A link cannot replace a file, so it goes through a name of its own.
        let name = match name {
            Some(name) => name,
            None => temporary(&target, |path| unnamed::link(&file, path))?.into_temp_path(),
        };
        drop(file);
        Ok(name.persist(target)?)
    }
}

pub(super) fn directory_of(path: &Path) -> &Path {
    path.parent().unwrap_or(path)
}

/// Has `make` create a file with a new name beside `target`.
fn temporary<T>(
    target: &Path,
    make: impl Fn(&Path) -> io::Result<T>,
) -> io::Result<NamedTempFile<T>> {
    tempfile::Builder::new().prefix(".hipec-").make_in(directory_of(target), |path| {
        #[cfg(unix)]
        signals::remove_on_signal(path)?;
        make(path)
    })
}

#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
mod unnamed {
    use std::ffi::CString;
    use std::fs::{File, OpenOptions};
    use std::io;
    use std::os::fd::AsRawFd;
    use std::os::unix::{ffi::OsStrExt, fs::OpenOptionsExt};
    use std::path::Path;

    /// A file without a name, if the file system has such and `/proc` is there to name it later.
    pub(super) fn create(directory: &Path) -> Option<File> {
        let file = OpenOptions::new().write(true).custom_flags(libc::O_TMPFILE).open(directory);
        file.ok().filter(|file| Path::new(&in_proc(file)).exists())
    }

    /// Gives it a name. The standard library's `hard_link` would link to the entry in `/proc`.
    pub(super) fn link(file: &File, path: &Path) -> io::Result<()> {
        let (from, to) = (CString::new(in_proc(file))?, CString::new(path.as_os_str().as_bytes())?);
        let (here, follow) = (libc::AT_FDCWD, libc::AT_SYMLINK_FOLLOW);
        // SAFETY: both strings end in a zero byte and outlive the call, which only reads them.
        let status = unsafe { libc::linkat(here, from.as_ptr(), here, to.as_ptr(), follow) };
        if status == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
    }

    fn in_proc(file: &File) -> String {
        format!("/proc/self/fd/{}", file.as_raw_fd())
    }
}

#[cfg(not(target_os = "linux"))]
mod unnamed {
    use std::{fs::File, io, path::Path};

    pub(super) fn create(_: &Path) -> Option<File> {
        None
    }

    pub(super) fn link(_: &File, _: &Path) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }
}

#[cfg(unix)]
#[allow(unsafe_code)]
mod signals {
    use std::ffi::{CString, c_int};
    use std::os::unix::ffi::OsStrExt;
    use std::path::Path;
    use std::sync::OnceLock;
    use std::{io, mem, ptr};

    /// More than any command has outputs. A name that is no longer in use can stay, as it is random.
    static PATHS: [OnceLock<CString>; 16] = [const { OnceLock::new() }; 16];

    /// Has Ctrl-C and its kin remove `path`, unless they are ignored or already handled.
    pub(super) fn remove_on_signal(path: &Path) -> io::Result<()> {
        let path = CString::new(path.as_os_str().as_bytes())?;
        let _ = PATHS.iter().try_fold(path, |path, slot| slot.set(path).err());
        for signal in [libc::SIGINT, libc::SIGTERM, libc::SIGHUP] {
            // SAFETY: all zeros is a valid `sigaction`, the first call only fills it in, and the
            // handler does nothing that a signal handler may not.
            unsafe {
                let mut current: libc::sigaction = mem::zeroed();
                if libc::sigaction(signal, ptr::null(), &mut current) == 0
                    && current.sa_sigaction == libc::SIG_DFL
                {
                    libc::signal(signal, remove_and_end as extern "C" fn(c_int) as usize);
                }
            }
        }
        Ok(())
    }

    extern "C" fn remove_and_end(signal: c_int) {
        // SAFETY: `OnceLock::get` is one atomic load, each string lives for good, and POSIX allows
        // all three calls in a handler.
        unsafe {
            for path in PATHS.iter().filter_map(OnceLock::get) {
                libc::unlink(path.as_ptr());
            }
            libc::signal(signal, libc::SIG_DFL);
            libc::raise(signal);
        }
    }
}

#[cfg(all(test, unix))]
mod tests {
    use std::io::Write;
    use std::os::unix::process::ExitStatusExt;
    use std::process::Command;

    use super::*;

    /// No Linux file system that a test can count on lacks unnamed files, so this asks for a name.
    #[test]
    fn a_named_file_is_placed_whole_or_removed_by_a_signal() {
        const DIRECTORY: &str = "HIPEC_TEST_PENDING_DIRECTORY";
        if let Some(directory) = std::env::var_os(DIRECTORY).map(PathBuf::from) {
            let [mut whole, mut partial] =
                ["whole", "partial"].map(|name| Pending::named(directory.join(name)).unwrap());
            whole.file.write_all(b"all").and_then(|()| whole.place()).unwrap();
            partial.file.write_all(b"half").unwrap();
            assert_eq!(fs::read_dir(directory).unwrap().count(), 2);
            Command::new("sh").args(["-c", "kill -TERM $PPID"]).status().unwrap();
            return std::thread::sleep(std::time::Duration::from_secs(10));
        }
        let directory = tempfile::tempdir().unwrap();
        let mut child = Command::new(std::env::current_exe().unwrap());
        let output = child.arg("a_named_file_is_placed").env(DIRECTORY, directory.path()).output();
        assert_eq!(output.unwrap().status.signal(), Some(libc::SIGTERM));
        assert_eq!(fs::read_dir(&directory).unwrap().count(), 1);
        assert_eq!(fs::read(directory.path().join("whole")).unwrap(), b"all");
    }
}
