//! The files that a command names, and the checks on them before any work.

use std::path::{Path, PathBuf};

use corpuscle_analysis::{Failure, Result};
use corpuscle_core::internal::AtomicFile;

/// Added to an output's name for what a run that failed or was cut short had done so far.
const PARTIAL: &str = ".partial";

/// Each file, under the name of its flag.
#[derive(Debug, Default)]
#[allow(missing_docs, reason = "the flags have theirs")]
pub struct Paths {
    pub model: Option<PathBuf>,
    pub data: Option<PathBuf>,
    pub inputs: Option<PathBuf>,
    pub times: Option<PathBuf>,
    pub params: Option<PathBuf>,
    pub resume: Option<PathBuf>,
    pub out: Option<PathBuf>,
    pub plot: Option<PathBuf>,
    pub save: Option<PathBuf>,
}

fn partial(path: &Path) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(PARTIAL);
    name.into()
}

/// Whether it stands for standard input or output.
pub fn is_dash(path: &Path) -> bool {
    path.as_os_str() == "-"
}

impl Paths {
    pub(crate) fn prints_table(&self) -> bool {
        self.out.as_deref().is_some_and(is_dash)
    }

    /// Where an output's unfinished work goes. A run that resumes from such work must not replace it.
    pub(crate) fn aside(&self, output: &Path) -> PathBuf {
        let mut path = partial(output);
        let resumes_from_partial =
            self.resume.as_ref().is_some_and(|resume| resume.to_string_lossy().contains(PARTIAL));
        let is_resumed =
            |path: &Path| self.resume.as_deref().is_some_and(|resume| is_same(path, resume));
        while (resumes_from_partial && path.exists()) || is_resumed(&path) || self.others_use(&path)
        {
            path = partial(&path);
        }
        path
    }

    fn others_use(&self, path: &Path) -> bool {
        let files = [
            &self.model,
            &self.data,
            &self.inputs,
            &self.times,
            &self.params,
            &self.out,
            &self.plot,
            &self.save,
        ];
        files.into_iter().flatten().any(|other| is_same(path, other))
    }

    /// Refuses an output that cannot be written, or that would replace another file in use.
    pub fn check(&self) -> Result<()> {
        let mut in_use = vec![
            ("the model", &self.model),
            ("the data", &self.data),
            ("--inputs", &self.inputs),
            ("--times", &self.times),
            ("--params", &self.params),
            ("--resume", &self.resume),
        ];
        let mut out = &self.out;
        if self.prints_table() {
            out = &None;
            let is_written_to = |path: &Option<PathBuf>| {
                path.as_ref().is_some_and(|path| is_same(Path::new("/dev/stdout"), path))
            };
            if let Some((role, _)) = in_use.iter().find(|(_, path)| is_written_to(path)) {
                return Err(Failure::usage(format!(
                    "--out - would write into {role}; send it elsewhere"
                )));
            }
        }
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
        // A checkpoint is read whole before anything is written, so a new one may replace it.
        let may_replace = flag == "--save" && role == "--resume";
        if !may_replace && is_same(path, other) {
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
    matches!((AtomicFile::resolve(output), AtomicFile::resolve(other)), (Ok(output), Ok(other)) if output == other)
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
