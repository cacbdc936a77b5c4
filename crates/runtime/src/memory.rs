//! Refuses work beforehand if it would not fit in memory, rather than have the process killed.

use std::path::Path;

use sysinfo::{MemoryRefreshKind, RefreshKind, System};

use crate::error::Error;

/// The memory that one process may take.
#[derive(Clone, Copy, Debug)]
pub struct Budget {
    /// The caller's limit, in bytes.
    pub limit: Option<u64>,
    /// The ranks that draw on this machine's free memory, this one included.
    pub sharers: usize,
}

impl Budget {
    /// All that is free.
    pub const FREE: Self = Self {
        limit: None,
        sharers: 1,
    };

    /// Refuses `what` if its `bytes`, beside those `held` already, would not fit.
    pub fn check(self, what: &str, bytes: f64, held: f64) -> Result<(), Error> {
        /// Asking the system costs more than a small solve.
        const SURELY_FREE: f64 = 32e6;
        let (room, whose) = match self.limit {
            Some(limit) if bytes + held > limit as f64 => {
                ((limit as f64 - held).max(0.0), "the memory limit leaves")
            }
            _ if bytes <= SURELY_FREE => return Ok(()),
            _ if self.sharers > 1 => (self.free_bytes(), "a rank's share of this machine is only"),
            _ => (self.free_bytes(), "this machine has only"),
        };
        if bytes <= room {
            return Ok(());
        }
        Err(Error::system(format!(
            "{what} needs about {} of memory, and {whose} {}",
            size(bytes),
            size(room)
        )))
    }

    fn free_bytes(self) -> f64 {
        let system = System::new_with_specifics(
            RefreshKind::nothing().with_memory(MemoryRefreshKind::nothing().with_ram()),
        );
        let machine = Some(system.available_memory()).filter(|&bytes| bytes > 0);
        let memberships = std::fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
        let cgroups = cgroup_room(Path::new("/sys/fs/cgroup"), &memberships);
        let shared = machine.into_iter().chain(cgroups);
        let own = krylith_cpu::memory::address_space_left();
        let least = shared
            .map(|bytes| bytes / self.sharers as u64)
            .chain(own)
            .min();
        least.map_or(f64::INFINITY, |bytes| bytes as f64)
    }
}

/// The least room under the limits of a process's cgroups and their ancestors, of version 1 or 2.
///
/// Slurm and systemd set the limit on an inner group. Page cache can be reclaimed, so it counts as room.
fn cgroup_room(mount: &Path, memberships: &str) -> Option<u64> {
    let room_of_membership = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let (root, limit_file, used_label) = match controllers {
            "" => (mount.to_owned(), "memory.max", "anon "),
            _ if controllers.split(',').any(|name| name == "memory") => {
                (mount.join("memory"), "memory.limit_in_bytes", "total_rss ")
            }
            _ => return None,
        };
        let room = |group: &Path| {
            let read = |file| std::fs::read_to_string(root.join(group).join(file)).ok();
            let limit: u64 = read(limit_file)?.trim().parse().ok()?;
            let statistics = read("memory.stat").unwrap_or_default();
            let used = statistics
                .lines()
                .find_map(|line| line.strip_prefix(used_label)?.parse().ok());
            Some(limit.saturating_sub(used.unwrap_or(0)))
        };
        Path::new(group.trim_start_matches('/'))
            .ancestors()
            .filter_map(room)
            .min()
    };
    memberships.lines().filter_map(room_of_membership).min()
}

fn size(bytes: f64) -> String {
    match bytes {
        ..1e6 => format!("{:.0} kB", bytes / 1e3),
        ..1e9 => format!("{:.1} MB", bytes / 1e6),
        _ => format!("{:.1} GB", bytes / 1e9),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn room(files: &[(&str, &str)], memberships: &str) -> Option<u64> {
        let mount = tempfile::tempdir().unwrap();
        for (name, text) in files {
            let path = mount.path().join(name);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, text).unwrap();
        }
        cgroup_room(mount.path(), memberships)
    }

    #[test]
    fn a_limit_on_an_inner_cgroup_is_found() {
        let files = [
            ("slurm/memory.max", "9000\n"),
            ("slurm/job/memory.max", "5000\n"),
            (
                "slurm/job/memory.stat",
                "anon 1200\nfile 3000\nanon_thp 7\n",
            ),
            ("slurm/job/step/memory.max", "max\n"),
        ];
        assert_eq!(room(&files, "0::/slurm/job/step\n"), Some(3800));
        assert_eq!(room(&files, "0::/user.slice\n"), None);
    }

    #[test]
    fn version_1_and_a_containers_own_root_are_read() {
        let files = [
            ("memory/memory.limit_in_bytes", "4000\n"),
            ("memory/memory.stat", "rss 1\ntotal_rss 500\n"),
        ];
        assert_eq!(
            room(&files, "5:cpu:/\n4:blkio,memory:/docker/abc\n"),
            Some(3500)
        );
    }

    #[test]
    fn ranks_share_a_machines_memory() {
        let crowded = Budget {
            sharers: 1 << 20,
            ..Budget::FREE
        };
        assert!(Budget::FREE.check("it", 40e6, 0.0).is_ok());
        let refusal = crowded.check("it", 40e6, 0.0).unwrap_err();
        assert!(refusal.to_string().contains("a rank's share"));
    }
}
