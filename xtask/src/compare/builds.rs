//! The programs that whole jobs run: this checkout's, and the last release's.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;

use crate::workspace::{RELEASE, execute, root};

pub struct Build {
    pub command: PathBuf,
    pub equaliser: PathBuf,
}

impl Build {
    pub fn current() -> Result<Self> {
        Self::of(root())
    }

    pub fn release() -> Result<Self> {
        let folder = root().join("target/compare").join(RELEASE);
        let archive = folder.with_extension("tar");
        std::fs::create_dir_all(&folder)?;
        execute(
            Command::new("git").current_dir(root()).args(["archive", RELEASE, "-o"]).arg(&archive),
        )?;
        execute(Command::new("tar").current_dir(&folder).arg("-xf").arg(archive))?;
        Self::of(&folder)
    }

    fn of(workspace: &Path) -> Result<Self> {
        let target = workspace.join("target");
        let programs = "-p corpuscle-cli --bin corpuscle -p corpuscle --example equaliser";
        execute(
            Command::new(env!("CARGO"))
                .current_dir(workspace)
                .args(["build", "--release", "--quiet"])
                .args(programs.split(' '))
                .env("CARGO_TARGET_DIR", &target),
        )?;
        Ok(Self {
            command: target.join("release/corpuscle"),
            equaliser: target.join("release/examples/equaliser"),
        })
    }
}
