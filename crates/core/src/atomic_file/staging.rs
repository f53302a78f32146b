//! Temporary files that nothing leaves behind.
//!
//! Where the system can, one has no name until it is complete, so not even a kill leaves it. The
//! others are listed, for a program that a signal is about to end.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

const PREFIX: &str = ".corpuscle-";

static NAMED: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

fn named() -> MutexGuard<'static, Vec<PathBuf>> {
    NAMED.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Removes every unfinished file, and then calls `end`. No file is half committed meanwhile.
pub fn abandon_files(end: impl FnOnce()) {
    let paths = named();
    for path in paths.iter() {
        let _ = fs::remove_file(path);
    }
    end();
}

pub(super) fn without_interruption<T>(work: impl FnOnce() -> T) -> T {
    let _paths = named();
    work()
}

#[derive(Debug)]
pub(super) enum Staged {
    Unnamed,
    Named(PathBuf),
}

fn folder_of(target: &Path) -> &Path {
    target.parent().unwrap_or(Path::new("."))
}

impl Staged {
    /// A new file in the target's folder, with the usual permissions and not a temporary file's.
    pub fn beside(target: &Path) -> io::Result<(File, Self)> {
        if let Some(file) = unnamed::create(folder_of(target)) {
            return Ok((file, Self::Unnamed));
        }
        Self::named_beside(target)
    }

    fn named_beside(target: &Path) -> io::Result<(File, Self)> {
        let mut paths = named();
        let open = |path: &Path| File::options().read(true).write(true).create_new(true).open(path);
        let (file, path) =
            tempfile::Builder::new().prefix(PREFIX).make_in(folder_of(target), open)?.keep()?;
        paths.push(path.clone());
        Ok((file, Self::Named(path)))
    }

    pub fn rename(self, file: &File, target: &Path) -> io::Result<()> {
        without_interruption(|| match &self {
            Self::Named(path) => fs::rename(path, target),
            Self::Unnamed => {
                // A link cannot replace a file, so it needs a name of its own for a moment.
                let link = |path: &Path| unnamed::link(file, path);
                let linked =
                    tempfile::Builder::new().prefix(PREFIX).make_in(folder_of(target), link)?;
                Ok(linked.into_temp_path().persist(target)?)
            }
        })
    }
}

impl Drop for Staged {
    fn drop(&mut self) {
        if let Self::Named(own) = self {
            // After a rename there is nothing to remove.
            let _ = fs::remove_file(&own);
            named().retain(|path| path != own);
        }
    }
}

#[cfg(target_os = "linux")]
mod unnamed {
    use std::fs::File;
    use std::io;
    use std::os::fd::AsRawFd;
    use std::path::{Path, PathBuf};

    use rustix::fs::{AtFlags, CWD, Mode, OFlags};

    fn path_of(file: &File) -> PathBuf {
        format!("/proc/self/fd/{}", file.as_raw_fd()).into()
    }

    pub fn create(folder: &Path) -> Option<File> {
        let flags = OFlags::TMPFILE | OFlags::RDWR | OFlags::CLOEXEC;
        let file = File::from(rustix::fs::open(folder, flags, Mode::from_raw_mode(0o666)).ok()?);
        path_of(&file).exists().then_some(file)
    }

    pub fn link(file: &File, path: &Path) -> io::Result<()> {
        Ok(rustix::fs::linkat(CWD, path_of(file), CWD, path, AtFlags::SYMLINK_FOLLOW)?)
    }
}

#[cfg(not(target_os = "linux"))]
mod unnamed {
    use std::fs::File;
    use std::io;
    use std::path::Path;

    pub fn create(_: &Path) -> Option<File> {
        None
    }

    pub fn link(_: &File, _: &Path) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_named_file_is_renamed_or_else_removed() {
        let folder = tempfile::tempdir().unwrap();
        let target = folder.path().join("table");
        let files = || fs::read_dir(folder.path()).unwrap().count();
        drop(Staged::named_beside(&target).unwrap());
        let _unfinished = Staged::named_beside(&target).unwrap();
        assert_eq!(files(), 1);
        abandon_files(|| assert_eq!(files(), 0));
        let (file, staged) = Staged::named_beside(&target).unwrap();
        staged.rename(&file, &target).unwrap();
        assert!(target.exists() && files() == 1);
    }
}
