//! Replacing a file all at once.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use tempfile::TempPath;

/// A file that takes the place of its path only when committed.
///
/// Until then the bytes go to a temporary file beside it, which is removed on drop. Devices and
/// pipes cannot be replaced, so they are written directly.
#[derive(Debug)]
pub struct AtomicFile {
    file: File,
    rename: Option<(TempPath, PathBuf)>,
}

impl AtomicFile {
    /// Starts a file that is to replace `path`, or what `path` links to.
    pub fn create(path: &Path) -> io::Result<Self> {
        let existing = fs::metadata(path).ok();
        if existing.as_ref().is_some_and(|existing| !existing.is_file()) {
            return Ok(Self { file: File::options().write(true).open(path)?, rename: None });
        }
        let target = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
        let folder = target.parent().unwrap_or(Path::new("."));
        // Opened by us, so that it gets the usual permissions and not a temporary file's.
        let open = |path: &Path| File::options().write(true).create_new(true).open(path);
        let (file, temporary) =
            tempfile::Builder::new().prefix(".corpuscle-").make_in(folder, open)?.into_parts();
        if let Some(existing) = existing {
            file.set_permissions(existing.permissions())?;
        }
        Ok(Self { file, rename: Some((temporary, target)) })
    }

    /// Replaces the file at `path` with `bytes`.
    pub fn replace(path: &Path, bytes: &[u8]) -> io::Result<()> {
        let mut file = Self::create(path)?;
        file.write_all(bytes)?;
        file.commit()
    }

    /// Puts the bytes on disk, then gives them the file's name.
    pub fn commit(self) -> io::Result<()> {
        let Some((temporary, target)) = self.rename else { return Ok(()) };
        self.file.sync_all()?;
        Ok(temporary.persist(target)?)
    }

    /// Keeps what was written under the file's name plus `suffix`, leaving the file itself alone.
    /// Returns that name, unless the bytes went straight to a device.
    pub fn commit_aside(mut self, suffix: &str) -> io::Result<Option<PathBuf>> {
        let mut aside = None;
        if let Some((_, target)) = &mut self.rename {
            target.as_mut_os_string().push(suffix);
            aside = Some(target.clone());
        }
        self.commit()?;
        Ok(aside)
    }
}

impl Write for AtomicFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}
