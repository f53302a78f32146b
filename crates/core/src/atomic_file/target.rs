//! What an output's path leads to.

use std::fs::{self, File, Metadata};
use std::io;
use std::path::{Path, PathBuf};

/// As many as Linux follows.
const MOST_LINKS: usize = 40;

pub(super) enum Target {
    /// A device, a pipe or a descriptor, open for writing.
    Direct(File),
    /// A plain file, which may not exist yet.
    File(PathBuf),
}

impl Target {
    pub fn of(path: &Path) -> io::Result<Self> {
        let existing = fs::metadata(path).ok();
        // A new handle on standard output would have a position of its own, and write over the log.
        if let Some(file) = existing.as_ref().and_then(standard_stream) {
            return Ok(Self::Direct(file));
        }
        let target = follow_links(path)?;
        if is_descriptor(&target) || existing.is_some_and(|existing| !existing.is_file()) {
            return Ok(Self::Direct(File::options().append(true).open(path)?));
        }
        Ok(Self::File(target))
    }
}

fn is_descriptor(path: &Path) -> bool {
    let descriptors = Path::new("/dev/fd").canonicalize().ok();
    descriptors.is_some() && path.parent() == descriptors.as_deref()
}

/// Follows a dangling link too, and stops at a descriptor.
pub(super) fn follow_links(path: &Path) -> io::Result<PathBuf> {
    let mut path = std::path::absolute(path)?;
    for _ in 0..MOST_LINKS {
        let (Some(folder), Some(name)) = (path.parent(), path.file_name()) else { return Ok(path) };
        if path.as_os_str().as_encoded_bytes().ends_with(b"/") {
            return Err(io::ErrorKind::IsADirectory.into());
        }
        let folder = folder.canonicalize()?;
        path = folder.join(name);
        match fs::read_link(&path) {
            Ok(next) if !is_descriptor(&path) => path = folder.join(next),
            _ => return Ok(path),
        }
    }
    Err(io::Error::other("its links go round in a circle"))
}

/// Standard output or standard error, if it is this file.
#[cfg(unix)]
fn standard_stream(file: &Metadata) -> Option<File> {
    use std::os::fd::AsFd;
    use std::os::unix::fs::MetadataExt;
    let streams =
        [io::stdout().as_fd().try_clone_to_owned(), io::stderr().as_fd().try_clone_to_owned()];
    let is_it = |stream: &File| {
        stream.metadata().is_ok_and(|own| own.dev() == file.dev() && own.ino() == file.ino())
    };
    streams.into_iter().flatten().map(File::from).find(is_it)
}

#[cfg(not(unix))]
fn standard_stream(_: &Metadata) -> Option<File> {
    None
}

/// Gives a new file an old one's owner and permissions, and says whether it can then stand in for it.
pub(super) fn take_over(new: &File, old: &Metadata) -> io::Result<bool> {
    #[cfg(unix)]
    {
        use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
        let own = new.metadata()?;
        let has_its_owner = own.uid() == old.uid() && own.gid() == old.gid();
        if old.nlink() > 1
            || (!has_its_owner && fchown(new, Some(old.uid()), Some(old.gid())).is_err())
        {
            new.set_permissions(fs::Permissions::from_mode(0o600))?;
            return Ok(false);
        }
    }
    new.set_permissions(old.permissions())?;
    Ok(true)
}
