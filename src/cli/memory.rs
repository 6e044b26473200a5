//! How much memory this process may take, so that a job too large can say so before it starts.

use std::fs::read_to_string;

/// The least of what is free, the control group's limit (which Slurm and containers set) and `ulimit -v`.
/// `None` on systems without Linux's `/proc`.
pub fn available_bytes() -> Option<u64> {
    let number_after = |path: &str, label: &str| {
        read_to_string(path)
            .ok()?
            .lines()
            .find_map(|line| line.strip_prefix(label)?.split_whitespace().next()?.parse::<u64>().ok())
    };
    let groups = read_to_string("/proc/self/cgroup").unwrap_or_default();
    let own_group = std::path::Path::new(groups.lines().find_map(|line| line.strip_prefix("0::")).unwrap_or("/"));
    let group_limits =
        own_group.ancestors().map(|group| number_after(&format!("/sys/fs/cgroup{}/memory.max", group.display()), ""));
    let others = [
        number_after("/proc/meminfo", "MemAvailable:").map(|kib| kib * 1024),
        number_after("/proc/self/limits", "Max address space"),
        number_after("/sys/fs/cgroup/memory/memory.limit_in_bytes", ""),
    ];
    group_limits.chain(others).flatten().min()
}
