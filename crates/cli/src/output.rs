//! The files that a command writes. None is touched until it is complete.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use corpuscle::internal::AtomicFile;
use corpuscle_plot::Figure;
use corpuscle_series::TableWriter;

use crate::args::{Checkpoints, Common};
use crate::failure::{Failure, Outcome};

/// Added to an output's name for what a failed run had done so far.
const PARTIAL: &str = ".partial";

pub fn partial(path: &Path) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(PARTIAL);
    name.into()
}

pub fn is_dash(path: &Path) -> bool {
    path.as_os_str() == "-"
}

fn same_place(a: &Path, b: &Path) -> bool {
    let resolved = |path: &Path| {
        let path = std::path::absolute(path).ok()?;
        Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?))
    };
    // Devices and pipes may be shared, and opening a pipe to compare it would block.
    if a.exists() && b.exists() {
        return a.is_file() && b.is_file() && same_file::is_same_file(a, b).unwrap_or(false);
    }
    resolved(a).is_some_and(|a| Some(a) == resolved(b))
}

fn is_standard_input(path: &Path) -> bool {
    path.is_file()
        && same_file::Handle::stdin()
            .is_ok_and(|input| same_file::Handle::from_path(path).is_ok_and(|own| own == input))
}

/// Refuses, before any work, an output that cannot be written or would replace another file in use.
pub fn check_paths(
    common: &Common,
    data: Option<&Path>,
    checkpoints: Option<&Checkpoints>,
) -> Outcome<()> {
    let (save, resume) =
        checkpoints.map_or((None, None), |own| (own.save.as_deref(), own.resume.as_deref()));
    let mut in_use =
        vec![("the data", data), ("--params", common.params.as_deref()), ("--resume", resume)];
    for (flag, path) in [
        ("--out", common.out.as_deref().filter(|path| !is_dash(path))),
        ("--plot", common.plot.as_deref()),
        ("--save", save),
    ] {
        let Some(path) = path else { continue };
        let refuse = |why: &dyn std::fmt::Display| {
            Err(Failure::usage(format!("{flag} {} {why}", path.display())))
        };
        for (role, other) in in_use.iter().filter_map(|(role, other)| Some((*role, (*other)?))) {
            let clashes = |path: &Path| {
                if is_dash(other) { is_standard_input(path) } else { same_place(path, other) }
            };
            if (flag, role) != ("--save", "--resume")
                && (clashes(path) || role != "--resume" && clashes(&partial(path)))
            {
                return refuse(&format_args!("would overwrite {role}; choose another name"));
            }
        }
        if is_dash(path) || path.is_dir() {
            return refuse(&"must name a file");
        }
        if flag == "--plot"
            && path.extension().is_some_and(|extension| !extension.eq_ignore_ascii_case("svg"))
        {
            return refuse(&"must end in .svg, the only format drawn");
        }
        if let Some(Err(cause)) =
            (path.is_file() || !path.exists()).then(|| AtomicFile::create(path))
        {
            return refuse(&format_args!("cannot be written: {cause}"));
        }
        in_use.push((flag, Some(path)));
    }
    Ok(())
}

#[derive(Debug)]
enum Sink {
    Standard(io::Stdout),
    File(AtomicFile),
}

impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self {
            Self::Standard(output) => output.write(bytes),
            Self::File(file) => file.write(bytes),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        match self {
            Self::Standard(output) => output.flush(),
            Self::File(file) => file.flush(),
        }
    }
}

/// The table of `--out`, which takes nothing if that was not given.
#[derive(Debug)]
pub struct Table(Option<(TableWriter<Sink>, PathBuf)>);

impl Table {
    pub fn create(path: Option<&Path>, labels: &[&str], columns: &[String]) -> Outcome<Self> {
        let Some(path) = path else { return Ok(Self(None)) };
        let header: Vec<&str> =
            labels.iter().copied().chain(columns.iter().map(String::as_str)).collect();
        let sink = if is_dash(path) {
            Ok(Sink::Standard(io::stdout()))
        } else {
            AtomicFile::create(path).map(Sink::File)
        };
        let writer = sink
            .and_then(|sink| TableWriter::new(sink, &header))
            .map_err(|cause| Failure::writing(path.display(), cause))?;
        Ok(Self(Some((writer, path.to_owned()))))
    }

    fn with(
        &mut self,
        write: impl FnOnce(&mut TableWriter<Sink>) -> io::Result<()>,
    ) -> Outcome<()> {
        self.0.as_mut().map_or(Ok(()), |(writer, path)| {
            write(writer).map_err(|cause| Failure::writing(path.display(), cause))
        })
    }

    pub fn row(&mut self, labels: &[impl AsRef<str>], values: &[f64]) -> Outcome<()> {
        self.with(|writer| writer.row(labels, values))
    }

    pub fn flush(&mut self) -> Outcome<()> {
        self.with(TableWriter::flush)
    }

    pub fn commit(self) -> Outcome<()> {
        let Some((writer, path)) = self.0 else { return Ok(()) };
        let done = writer
            .finish()
            .and_then(|sink| if let Sink::File(file) = sink { file.commit() } else { Ok(()) });
        done.map_err(|cause| Failure::writing(path.display(), cause))
    }

    /// Keeps the rows so far beside the file, and says where.
    pub fn set_aside(self) -> Option<PathBuf> {
        let Sink::File(file) = self.0?.0.finish().ok()? else { return None };
        file.commit_aside(PARTIAL).ok()?
    }
}

pub fn write_plot(path: Option<&Path>, figure: impl FnOnce() -> Figure) -> Outcome<()> {
    let Some(path) = path else { return Ok(()) };
    let svg = figure().to_svg().map_err(|why| Failure::Run(why.to_string()))?;
    let write = |mut file: AtomicFile| file.write_all(svg.as_bytes()).and_then(|()| file.commit());
    AtomicFile::create(path)
        .and_then(write)
        .map_err(|cause| Failure::writing(path.display(), cause))
}
