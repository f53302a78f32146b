//! Ctrl-C, SIGTERM and SIGHUP.
//!
//! Once a run has work to keep, the first signal asks it to stop and give that. Any other ends the
//! process as it would without a handler, but leaves no temporary file.

use std::sync::atomic::{AtomicBool, AtomicI32, Ordering};

static HAS_WORK_TO_KEEP: AtomicBool = AtomicBool::new(false);
/// The number of the signal that the run is stopping for, or 0.
static RECEIVED: AtomicI32 = AtomicI32::new(0);

pub fn let_the_run_finish() {
    HAS_WORK_TO_KEEP.store(true, Ordering::Relaxed);
}

pub fn received() -> Option<i32> {
    Some(RECEIVED.load(Ordering::Relaxed)).filter(|signal| *signal != 0)
}

/// What a shell reports for a process that this signal ended.
pub fn exit_code(signal: i32) -> u8 {
    128 + signal as u8
}

/// Starts to handle the signals, except those that were being ignored, as under `nohup`.
#[cfg(unix)]
pub fn watch() {
    use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
    use signal_hook::iterator::Signals;

    // Where the system does not say what is ignored, a hang-up is left as it is.
    let ignored = ignored_signals().unwrap_or(1 << (SIGHUP - 1));
    let wanted = [SIGINT, SIGTERM, SIGHUP]
        .into_iter()
        .filter(move |signal| ignored >> (signal - 1) & 1 == 0);
    let (started, wait) = std::sync::mpsc::channel::<()>();
    // Without this thread the signals still end the process, so a failure is not worth stopping for.
    let _ = std::thread::Builder::new().spawn(move || {
        let Ok(mut signals) = Signals::new(wanted) else { return };
        drop(started);
        for signal in &mut signals {
            if HAS_WORK_TO_KEEP.load(Ordering::Relaxed) && received().is_none() {
                RECEIVED.store(signal, Ordering::Relaxed);
                continue;
            }
            corpuscle_core::internal::abandon_files(|| {
                let _ = signal_hook::low_level::emulate_default_handler(signal);
            });
        }
    });
    let _ = wait.recv();
}

#[cfg(not(unix))]
pub fn watch() {}

/// A bit for each signal, the lowest for number 1.
#[cfg(unix)]
fn ignored_signals() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"))?;
    u64::from_str_radix(mask.trim(), 16).ok()
}
