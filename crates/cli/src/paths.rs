//! The files that a command names, and the checks on them before any work.

use std::path::{Path, PathBuf};

use corpuscle_analysis::{Failure, Result};
use corpuscle_core::internal::AtomicFile;

/// Added to an output's name for what a failed run had done so far.
pub const PARTIAL: &str = ".partial";

/// Each file, under the name of its flag.
#[derive(Debug, Default)]
pub struct Paths {
    pub data: Option<PathBuf>,
    pub params: Option<PathBuf>,
    pub resume: Option<PathBuf>,
    pub out: Option<PathBuf>,
    pub plot: Option<PathBuf>,
    pub save: Option<PathBuf>,
}

pub fn partial(path: &Path) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(PARTIAL);
    name.into()
}

/// Whether it stands for standard input or output.
pub fn is_dash(path: &Path) -> bool {
    path.as_os_str() == "-"
}

impl Paths {
    pub fn prints_table(&self) -> bool {
        self.out.as_deref().is_some_and(is_dash)
    }

    /// Refuses an output that cannot be written, or that would replace another file in use.
    pub fn check(&self) -> Result<()> {
        let mut in_use =
            vec![("the data", &self.data), ("--params", &self.params), ("--resume", &self.resume)];
        let out = if self.prints_table() { &None } else { &self.out };
        for (flag, output) in [("--out", out), ("--plot", &self.plot), ("--save", &self.save)] {
            let Some(path) = output else { continue };
            if let Some(fault) = fault(flag, path, &in_use) {
                return Err(Failure::usage(format!("{flag} {} {fault}", path.display())));
            }
            in_use.push((flag, output));
        }
        Ok(())
    }
}

/// What is wrong with an output, if anything.
fn fault(flag: &str, path: &Path, in_use: &[(&str, &Option<PathBuf>)]) -> Option<String> {
    for &(role, other) in in_use {
        let Some(other) = other else { continue };
        // A checkpoint is read whole before anything is written. So a new one may replace it, and
        // a run may resume from what a failed one left.
        let overwrites = match (flag, role) {
            ("--save", "--resume") => false,
            (_, "--resume") => is_same(path, other),
            _ => is_same(path, other) || is_same(&partial(path), other),
        };
        if overwrites {
            return Some(format!("would overwrite {role}; choose another name"));
        }
    }
    if is_dash(path) || path.is_dir() {
        return Some("must name a file".into());
    }
    let is_svg = path.extension().is_none_or(|extension| extension.eq_ignore_ascii_case("svg"));
    if flag == "--plot" && !is_svg {
        return Some("must end in .svg, the only format drawn".into());
    }
    // Opening a pipe just to try it would block, or end its reader's input.
    let can_be_tried = path.is_file() || !path.exists();
    if can_be_tried && let Err(cause) = AtomicFile::create(path) {
        return Some(format!("cannot be written: {cause}"));
    }
    None
}

fn is_same(output: &Path, other: &Path) -> bool {
    if is_dash(other) {
        return is_standard_input(output);
    }
    // Devices and pipes may be shared, and opening a pipe to compare it would block.
    if output.exists() && other.exists() {
        let both_files = output.is_file() && other.is_file();
        return both_files && same_file::is_same_file(output, other).unwrap_or(false);
    }
    resolved(output).is_some_and(|output| Some(output) == resolved(other))
}

/// Where a file is or would be, with the links in its folder followed.
fn resolved(path: &Path) -> Option<PathBuf> {
    let path = std::path::absolute(path).ok()?;
    Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?))
}

fn is_standard_input(path: &Path) -> bool {
    if !path.is_file() {
        return false;
    }
    match (same_file::Handle::stdin(), same_file::Handle::from_path(path)) {
        (Ok(input), Ok(file)) => input == file,
        _ => false,
    }
}
