//! Puts the embedded library where the dynamic linker can load it.
//!
//! The file stays after the run. Processes may outlive hipec, and the linker would complain in each
//! program that they start if `LD_PRELOAD` named a file that had gone.

use std::env;
use std::ffi::{CString, OsString};
use std::fs::{self, DirBuilder, Permissions};
use std::hash::{DefaultHasher, Hasher};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::process::{self, Command};

use super::sys;
use crate::protocol::{LIBRARY, VARIABLE};

const CONTENTS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/libhipec_preload.so"));

pub(super) fn install() -> io::Result<PathBuf> {
    install_as(LIBRARY, CONTENTS)
}

/// The path of a library whose name starts with `name`, in the first directory that will do.
pub(super) fn install_as(name: &str, contents: &[u8]) -> io::Result<PathBuf> {
    let cache = env::home_dir().map(|home| home.join(".cache"));
    let parents = [Some("/tmp".into()), Some(env::temp_dir()), cache, Some("/var/tmp".into())];
    let mut causes = Vec::new();
    for parent in parents.into_iter().flatten() {
        let directory = parent.join(format!("hipec-{}", sys::user()));
        match install_in(&directory, name, contents) {
            Ok(path) => return Ok(path),
            Err(cause) => causes.push(format!("{}: {cause}", directory.display())),
        }
    }
    causes.dedup();
    Err(io::Error::other(format!("{}; set TMPDIR to another directory", causes.join("; "))))
}

fn install_in(directory: &Path, name: &str, contents: &[u8]) -> io::Result<PathBuf> {
    let bytes = directory.as_os_str().as_bytes();
    if directory.is_relative() || bytes.iter().any(|byte| b" :$".contains(byte)) {
        return Err(io::Error::other("LD_PRELOAD cannot name it"));
    }
    // Others may read it, since the program may start children as another user.
    let readable = || Permissions::from_mode(0o755);
    if DirBuilder::new().mode(0o700).create(directory).is_ok() {
        fs::set_permissions(directory, readable())?;
    }
    let metadata = fs::symlink_metadata(directory)?;
    if !metadata.is_dir() || metadata.uid() != sys::user() || metadata.mode() & 0o022 != 0 {
        return Err(io::Error::other("another user could change it"));
    }
    if has_mount_flag(directory, libc::ST_NOEXEC) {
        return Err(io::Error::other("it is mounted noexec"));
    }

    let mut hasher = DefaultHasher::new();
    hasher.write(contents);
    let path = directory.join(format!("{name}{:016x}.so", hasher.finish()));
    if !fs::read(&path).is_ok_and(|present| present == contents) {
        let partial = path.with_extension(process::id().to_string());
        fs::write(&partial, contents)
            .and_then(|()| fs::set_permissions(&partial, readable()))
            .and_then(|()| fs::rename(&partial, &path))
            .inspect_err(|_| _ = fs::remove_file(&partial))?;
    }
    Ok(path)
}

fn has_mount_flag(path: &Path, flag: libc::c_ulong) -> bool {
    let Ok(path) = CString::new(path.as_os_str().as_bytes()) else { return false };
    // SAFETY: the path is a C string, and zeros are a valid `statvfs`, which the kernel fills.
    unsafe {
        let mut status: libc::statvfs = std::mem::zeroed();
        libc::statvfs(path.as_ptr(), &mut status) == 0 && status.f_flag & flag != 0
    }
}

pub(super) fn preload(command: &mut Command, library: &Path, address: &str) {
    add_preload(command, library);
    command.env(&*VARIABLE.to_string_lossy(), address);
}

/// Has the command load the library, after any that it preloads already.
pub(super) fn add_preload(command: &mut Command, library: &Path) {
    let mut extend = |name: &str, item: &[u8]| {
        let own = command.get_envs().find(|it| it.0 == name).map(|it| it.1.map(OsString::from));
        let before = own.unwrap_or_else(|| env::var_os(name)).unwrap_or_default();
        let list = [before.as_bytes(), if before.is_empty() { b"" } else { b":" }, item].concat();
        command.env(name, std::ffi::OsStr::from_bytes(&list));
    };
    extend("LD_PRELOAD", library.as_os_str().as_bytes());
    // A program with AddressSanitizer would otherwise refuse to start.
    extend("ASAN_OPTIONS", b"verify_asan_link_order=0");
}
