//! Where the workspace is, and running other programs in it.

use std::path::Path;

/// The last release, whose API every later one keeps.
pub const RELEASE: &str = "231fc2e";

/// The workspace's folder.
pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("xtask is inside the workspace")
}

/// Runs a program to its end, and fails if it does.
pub fn execute(command: &mut std::process::Command) -> anyhow::Result<()> {
    let status =
        command.status().map_err(|cause| anyhow::anyhow!("cannot start {command:?}: {cause}"))?;
    anyhow::ensure!(status.success(), "{command:?} failed");
    Ok(())
}
