//! The limits that the system puts on this process's memory, as by `ulimit -v`.

#[cfg(target_os = "linux")]
pub use linux::{room, share_one_heap};

#[cfg(not(target_os = "linux"))]
pub fn share_one_heap() {}

#[cfg(not(target_os = "linux"))]
pub fn room() -> Option<u64> {
    None
}

#[cfg(target_os = "linux")]
mod linux {
    use std::os::unix::process::CommandExt;

    use rustix::process::{Resource, getrlimit};

    /// For what a run does not count: the reader's sample, buffers, figures and the heap's own waste.
    const UNCOUNTED_BYTES: u64 = 12 << 20;
    const ARENAS: &str = "MALLOC_ARENA_MAX";

    /// The C library sets aside 64 MiB of addresses for each thread's heap, which a limit counts as
    /// used. Only the environment can safely tell it not to, so under a limit the program starts again.
    pub fn share_one_heap() {
        if getrlimit(Resource::As).current.is_none() || std::env::var_os(ARENAS).is_some() {
            return;
        }
        let mut arguments = std::env::args_os();
        if let (Ok(program), Some(name)) = (std::env::current_exe(), arguments.next()) {
            // It returns only if it fails, and the run may well fit as it is.
            let _ = std::process::Command::new(program)
                .arg0(name)
                .args(arguments)
                .env(ARENAS, "1")
                .exec();
        }
    }

    /// The bytes that a run may still claim, if the system sets a limit.
    pub fn room() -> Option<u64> {
        let left = |(resource, field): (Resource, &str)| {
            let limit = getrlimit(resource).current?;
            let status = std::fs::read_to_string("/proc/self/status").ok()?;
            let used = status.lines().find_map(|line| line.strip_prefix(field))?;
            let kibibytes: u64 = used.trim_end_matches("kB").trim().parse().ok()?;
            Some(limit.saturating_sub(1024 * kibibytes + UNCOUNTED_BYTES))
        };
        [(Resource::As, "VmSize:"), (Resource::Data, "VmData:")].into_iter().filter_map(left).min()
    }
}
