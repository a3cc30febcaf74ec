//! How much memory this process could fill with cached files.

use std::fs;
use std::path::Path;

/// Where a version of control groups keeps a group's limit and what counts against it.
struct Hierarchy {
    controller: &'static str,
    root: &'static str,
    limit: &'static str,
    /// The line of `memory.stat` for the memory that is not a file's.
    anonymous: &'static str,
}

const HIERARCHIES: [Hierarchy; 2] = [
    Hierarchy { controller: "", root: "sys/fs/cgroup", limit: "memory.max", anonymous: "anon" },
    Hierarchy {
        controller: "memory",
        root: "sys/fs/cgroup/memory",
        limit: "memory.limit_in_bytes",
        anonymous: "total_rss",
    },
];

/// The kernel's `MemAvailable` in bytes, or less if this process's control groups leave less.
///
/// It is `None` on a system that does not say.
pub fn available_memory() -> Option<u64> {
    available_under(Path::new("/"))
}

fn available_under(root: &Path) -> Option<u64> {
    let mut least = field(&root.join("proc/meminfo"), "MemAvailable:")?.saturating_mul(1024);
    let groups = fs::read_to_string(root.join("proc/self/cgroup")).unwrap_or_default();
    for (controllers, group) in
        groups.lines().filter_map(|it| it.split_once(':')?.1.split_once(':'))
    {
        let is_named = |it: &&Hierarchy| controllers.split(',').any(|name| name == it.controller);
        let Some(hierarchy) = HIERARCHIES.iter().find(is_named) else { continue };
        for group in Path::new(group.trim_start_matches('/')).ancestors() {
            let directory = root.join(hierarchy.root).join(group);
            let limit = fs::read_to_string(directory.join(hierarchy.limit)).unwrap_or_default();
            if let Ok(limit) = limit.trim().parse::<u64>() {
                let used = field(&directory.join("memory.stat"), hierarchy.anonymous);
                least = least.min(limit.saturating_sub(used.unwrap_or(0)));
            }
        }
    }
    Some(least)
}

/// The number after `name`, in a file with one such pair on each line.
fn field(path: &Path, name: &str) -> Option<u64> {
    fs::read_to_string(path).ok()?.lines().find_map(|line| {
        let mut words = line.split_whitespace();
        words.next().filter(|&word| word == name).and(words.next())?.parse().ok()
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tightest_limit_decides() {
        let root = tempfile::tempdir().unwrap();
        let write = |path: &str, text: &str| {
            let path = root.path().join(path);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        };
        assert_eq!(available_under(root.path()), None);
        write("proc/meminfo", "MemFree: 1 kB\nMemAvailable:    1000 kB\n");
        write("proc/self/cgroup", "4:cpu,memory:/old\n0::/a/b\n");
        write("sys/fs/cgroup/a/b/memory.max", "max\n");
        assert_eq!(available_under(root.path()), Some(1_024_000));
        write("sys/fs/cgroup/a/memory.max", "5000\n");
        write("sys/fs/cgroup/a/memory.stat", "anon_thp 7\nanon 1000\nfile 3000\n");
        assert_eq!(available_under(root.path()), Some(4000));
        write("sys/fs/cgroup/memory/old/memory.limit_in_bytes", "300\n");
        assert_eq!(available_under(root.path()), Some(300));
    }
}
