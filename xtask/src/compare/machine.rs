//! The processor that the contestants share.

use std::process::{Command, Stdio};

/// Threads and processes started from here on inherit the one core.
pub fn pin_to_one_core() {
    let pinned = Command::new("taskset")
        .args(["-cp", "0", &std::process::id().to_string()])
        .stdout(Stdio::null())
        .status();
    if !pinned.is_ok_and(|status| status.success()) {
        eprintln!("cannot pin to one core with taskset, so a peer may use several");
    }
}

pub fn processor() -> Option<String> {
    let listing = std::fs::read_to_string("/proc/cpuinfo").ok()?;
    let field = |name: &str| {
        let mut pairs = listing.lines().filter_map(|line| line.split_once(':'));
        pairs.find(|(key, _)| key.trim() == name).map(|(_, value)| value.trim())
    };
    Some(format!("{}, family {}", field("model name")?, field("cpu family")?))
}
