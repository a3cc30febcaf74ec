//! Answers the library's calls: a file opened, a mapping made or gone, a program started.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering::Relaxed;

use super::Supervisor;
use crate::linux::binary;
use crate::linux::channel::Question;
use crate::linux::file::Handle;
use crate::linux::process::Process;
use crate::protocol::{MAX_FILES, Mapping, REFUSED, Request};
use crate::{Obstacle, Warning};

/// With room for a number after it, a name stays within a trace's limit.
const LONGEST_NAME: usize = 1000;

impl Supervisor<'_> {
    pub(super) fn answer(&mut self, question: &Question) -> u32 {
        let Question { thread, request, path, .. } = question;
        let answer = match request.kind {
            Request::OPEN => self.open(question),
            Request::MAP => self.map(question),
            Request::UNMAP => {
                self.unmapping(request.process, request.mapping.start..request.mapping.end);
                Some(0)
            }
            Request::LEAVE => {
                self.search_all(request.process, &(0..u64::MAX));
                self.check_program(path, Path::new(&format!("/proc/{thread}/cwd")), request.flags);
                Some(0)
            }
            _ => None,
        };
        answer.unwrap_or(REFUSED)
    }

    fn refuse<T>(&mut self, path: &Path, obstacle: Obstacle) -> Option<T> {
        self.policy.warn(Warning::Unsteerable { path: self.shortened(path).into(), obstacle });
        None
    }

    fn shortened<'p>(&self, path: &'p Path) -> &'p Path {
        path.strip_prefix(&self.here).unwrap_or(path)
    }

    /// Warns if a program that is about to start will not be steered. `flags` are those of `LEAVE`.
    pub(in crate::linux) fn check_program(&mut self, name: &Path, directory: &Path, flags: u32) {
        let Some(path) = binary::locate(name, directory) else { return };
        let obstacle = binary::obstacle(&path)
            .or((flags & Request::UNLOADED != 0).then_some(Obstacle::Environment))
            .or((flags & Request::OTHER_USER != 0).then_some(Obstacle::OtherUser));
        if let Some(obstacle) = obstacle {
            self.refuse::<()>(name, obstacle);
        }
    }

    fn open(&mut self, question: &Question) -> Option<u32> {
        let Question { thread, request, .. } = question;
        let path = absolute(question);
        let is_selected = self.patterns.select(&path);
        // The name still serves for a process that has made itself private, as by changing its user.
        let link = PathBuf::from(format!("/proc/{thread}/fd/{}", request.descriptor));
        let found = [&link, &path].into_iter().find_map(|way| {
            let metadata =
                fs::metadata(way).ok().filter(|it| it.is_file() && it.ino() == request.inode)?;
            Some((way, (metadata.dev(), metadata.ino())))
        });
        let known = found.and_then(|(_, identity)| self.numbers.get(&identity).copied());
        if !is_selected && known.is_none() {
            return None;
        }
        if request.flags & Request::DIRECT != 0 {
            return self.refuse(&path, Obstacle::DirectIo);
        }
        self.users.insert(request.process);
        if let Some(file) = known {
            self.policy.measure(file, true);
            return known;
        }
        let Some((way, identity)) = found else {
            // A call that was given up may be answered long after the file was closed.
            let cause =
                fs::metadata(&link).err().filter(|it| it.kind() != std::io::ErrorKind::NotFound)?;
            return self.refuse(&path, Obstacle::Inaccessible(cause.to_string()));
        };
        if self.policy.cache().files.len() == MAX_FILES {
            return self.refuse(&path, Obstacle::Limit("262,144 files"));
        }
        let handle =
            Handle::open(way).map_err(|obstacle| self.refuse::<()>(&path, obstacle)).ok()?;
        let name = self.new_name(&path);
        let file = self.policy.cache_mut().add(name, handle);
        self.numbers.insert(identity, file);
        self.channel.filter.admit_inode(request.inode);
        self.policy.measure(file, false);
        if self.channel.has_pressure() {
            self.take_over(file);
        }
        Some(file)
    }

    /// A name that no other file has had, and that a trace can hold.
    fn new_name(&mut self, path: &Path) -> String {
        let text = self.shortened(path).to_string_lossy();
        // In a trace, a blank and then `#` starts a comment, and blanks at either end are lost.
        let text = text.trim().replace(char::is_control, "?").replace(" #", "_#");
        let text = &text[text.ceil_char_boundary(text.len().saturating_sub(LONGEST_NAME))..];
        let text = text.trim_start();
        let mut name =
            format!("{}{text}", if text.is_empty() || text.starts_with('#') { "./" } else { "" });
        if self.names.contains(&name) {
            name = format!("{name} ({})", self.policy.cache().files.len());
        }
        self.names.insert(name.clone());
        name
    }

    fn map(&mut self, question: &Question) -> Option<u32> {
        let Request { process: id, flags, mapping, .. } = question.request;
        let is_owned = self.policy.cache().handle(mapping.file)?.is_owned;
        let name = PathBuf::from(&self.policy.cache().file(mapping.file).counts.name);
        let mut number = 0;
        if flags & Request::FIRST != 0 {
            self.remove_processes(|process| process.id == id || !process.is_alive());
            let agents = &self.channel.agents;
            let Some(free) = agents.iter().position(|agent| agent.process.load(Relaxed) == 0)
            else {
                return self.refuse(&name, Obstacle::Limit("1,024 processes with mappings"));
            };
            match Process::new(id, question.thread, &agents[free]) {
                Ok(process) => self.processes.push(process),
                Err(cause) => return self.refuse(&name, Obstacle::Inaccessible(cause.to_string())),
            }
            number = free as u32;
        }
        if mapping.may_hold_copies() && !is_owned {
            self.refuse::<()>(&name, Obstacle::PrivateMapping);
        }
        self.policy.measure(mapping.file, false);
        let Mapping { start, end, .. } = mapping;
        let process = self.processes.iter_mut().find(|process| process.id == id && start < end)?;
        process.replace(&(start..end), Some(mapping));
        Some(number)
    }
}

/// The call's path from the root, with no links but perhaps the file's own name.
fn absolute(question: &Question) -> PathBuf {
    let Question { thread, request, path, .. } = question;
    let start = match request.directory {
        libc::AT_FDCWD => format!("/proc/{thread}/cwd"),
        descriptor => format!("/proc/{thread}/fd/{descriptor}"),
    };
    let whole = Path::new(&start).join(path);
    let real = whole.parent().and_then(|parent| parent.canonicalize().ok());
    real.zip(whole.file_name()).map_or_else(|| path.clone(), |(parent, name)| parent.join(name))
}
