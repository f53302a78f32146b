//! Replacing a file all at once, and otherwise as the shell's `>` would.

mod staging;
mod target;

use std::fs::File;
use std::io::{self, Seek, Write};
use std::path::{Path, PathBuf};

use staging::Staged;
pub use staging::abandon_files;
use target::Target;

/// A file that takes the place of its path only when committed.
///
/// Until then the bytes go to a temporary file, which goes away on drop. Devices, pipes and open
/// descriptors cannot be replaced, so they are written directly.
#[derive(Debug)]
pub struct AtomicFile {
    file: File,
    replacement: Option<Replacement>,
}

#[derive(Debug)]
struct Replacement {
    target: PathBuf,
    staged: Staged,
    /// The old file, if a rename would cost it its owner or its other names, or is not allowed.
    /// The finished bytes are then copied into it.
    in_place: Option<File>,
}

impl AtomicFile {
    /// Starts a file that is to replace `path`, or what `path` links to.
    pub fn create(path: &Path) -> io::Result<Self> {
        let target = match Target::of(path)? {
            Target::Direct(file) => return Ok(Self { file, replacement: None }),
            Target::File(target) => target,
        };
        // Opening it asks the system whether it may be written, and changes nothing.
        let old = match File::options().write(true).open(&target) {
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => None,
            opened => Some(opened?),
        };
        let (file, staged, can_rename) = match (Staged::beside(&target), &old) {
            (Ok((file, staged)), None) => (file, staged, true),
            (Ok((file, staged)), Some(old)) => {
                let can_rename = target::take_over(&file, &old.metadata()?)?;
                (file, staged, can_rename)
            }
            (Err(cause), Some(_)) if cause.kind() == io::ErrorKind::PermissionDenied => {
                (tempfile::tempfile()?, Staged::Unnamed, false)
            }
            (Err(cause), _) => return Err(cause),
        };
        let in_place = if can_rename { None } else { old };
        Ok(Self { file, replacement: Some(Replacement { target, staged, in_place }) })
    }

    /// Replaces the file at `path` with `bytes`.
    pub fn replace(path: &Path, bytes: &[u8]) -> io::Result<()> {
        let mut file = Self::create(path)?;
        file.write_all(bytes)?;
        file.commit()
    }

    /// The file that `path` leads to through any links, whether or not it exists.
    pub fn resolve(path: &Path) -> io::Result<PathBuf> {
        target::follow_links(path)
    }

    /// The device, pipe or descriptor, if the bytes go straight to one.
    pub fn direct(&self) -> Option<&File> {
        self.replacement.is_none().then_some(&self.file)
    }

    /// Puts the bytes on disk, then gives them the file's name.
    pub fn commit(mut self) -> io::Result<()> {
        let Some(Replacement { target, staged, in_place }) = self.replacement else {
            return Ok(());
        };
        if let Some(old) = in_place {
            return staging::without_interruption(|| copy_over(&mut self.file, old));
        }
        self.file.sync_all()?;
        staged.rename(&self.file, &target)?;
        // Not every file system can sync a folder, and the file is whole either way.
        if let Some(Ok(folder)) = target.parent().map(File::open) {
            let _ = folder.sync_all();
        }
        Ok(())
    }

    /// Keeps what was written at `other`, and leaves the file itself alone.
    pub fn commit_as(mut self, other: &Path) -> io::Result<()> {
        let mut copy = Self::create(other)?;
        self.file.rewind()?;
        io::copy(&mut self.file, &mut copy.file)?;
        copy.commit()
    }
}

/// The part past the old end goes first, so that a full disk is met while the old bytes are whole.
fn copy_over(new: &mut File, mut old: File) -> io::Result<()> {
    let old_length = old.seek(io::SeekFrom::End(0))?;
    let length = new.metadata()?.len();
    new.seek(io::SeekFrom::Start(old_length.min(length)))?;
    if let Err(cause) = io::copy(new, &mut old) {
        old.set_len(old_length)?;
        return Err(cause);
    }
    new.rewind()?;
    old.rewind()?;
    io::copy(&mut io::Read::take(new, old_length), &mut old)?;
    old.set_len(length)?;
    old.sync_all()
}

impl Write for AtomicFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}
