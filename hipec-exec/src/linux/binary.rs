//! Finds out whether a program will load the preloaded library.

use std::env;
use std::ffi::{CString, OsStr};
use std::fs::{self, File};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};

use super::sys;
use crate::Obstacle;

/// As many interpreters of interpreters as Linux follows.
const MAX_INTERPRETERS: u32 = 4;

/// The file that running `name` from `directory` starts, if there is one.
pub(super) fn locate(name: &Path, directory: &Path) -> Option<PathBuf> {
    let runs =
        |path: &PathBuf| fs::metadata(path).is_ok_and(|it| it.is_file() && it.mode() & 0o111 != 0);
    if name.as_os_str().as_bytes().contains(&b'/') {
        return Some(directory.join(name)).filter(runs);
    }
    env::split_paths(&env::var_os("PATH")?).map(|it| directory.join(it).join(name)).find(runs)
}

/// Why the program at `path` will not load the library, if it will not.
pub(super) fn obstacle(path: &Path) -> Option<Obstacle> {
    let mut path = path.to_owned();
    for _ in 0..=MAX_INTERPRETERS {
        fs::metadata(&path).ok().filter(fs::Metadata::is_file)?;
        let file = File::open(&path).ok();
        let mut start = [0; 256];
        file.as_ref().map(|file| file.read_at(&mut start, 0));
        let Some(line) = start.strip_prefix(b"#!") else {
            return gains_privileges(&path)
                .then_some(Obstacle::SetUid)
                .or_else(|| linking(&file?, &start));
        };
        let name = line.split(|byte| b" \t\n\0".contains(byte)).find(|word| !word.is_empty())?;
        path = OsStr::from_bytes(name).into();
    }
    None
}

fn gains_privileges(path: &Path) -> bool {
    let (Ok(metadata), Ok(path)) = (fs::metadata(path), CString::new(path.as_os_str().as_bytes()))
    else {
        return false;
    };
    // SAFETY: both names are C strings, and with a size of 0 nothing is written.
    let (group, has_capabilities) = unsafe {
        let name = c"security.capability".as_ptr();
        (libc::getegid(), libc::getxattr(path.as_ptr(), name, std::ptr::null_mut(), 0) > 0)
    };
    metadata.mode() & libc::S_ISUID != 0 && metadata.uid() != sys::user()
        || metadata.mode() & libc::S_ISGID != 0 && metadata.gid() != group
        || has_capabilities && sys::user() != 0
}

/// Looks for the dynamic linker in an ELF file's program headers.
fn linking(file: &File, header: &[u8; 256]) -> Option<Obstacle> {
    const ELF64_LITTLE_ENDIAN: &[u8] = b"\x7fELF\x02\x01";
    let machine = if cfg!(target_arch = "x86_64") { libc::EM_X86_64 } else { libc::EM_AARCH64 };
    let number = |bytes: &[u8]| bytes.iter().rfold(0, |sum, &byte| sum << 8 | u64::from(byte));
    if !header.starts_with(ELF64_LITTLE_ENDIAN) || number(&header[18..20]) != machine.into() {
        return header.starts_with(b"\x7fELF").then_some(Obstacle::Foreign);
    }
    let mut table = vec![0; number(&header[56..58]) as usize * size_of::<libc::Elf64_Phdr>()];
    file.read_exact_at(&mut table, number(&header[32..40])).ok()?;
    let mut entries = table.chunks_exact(size_of::<libc::Elf64_Phdr>());
    let Some(entry) = entries.find(|entry| number(&entry[..4]) == libc::PT_INTERP.into()) else {
        return Some(Obstacle::Static);
    };
    let mut linker = vec![0; number(&entry[32..40]).min(4096) as usize];
    file.read_exact_at(&mut linker, number(&entry[8..16])).ok()?;
    linker.windows(7).any(|part| part == b"ld-musl").then_some(Obstacle::Foreign)
}
