//! An output that a signal can stop waiting for.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;
use std::time::{Duration, Instant};

use corpuscle_core::internal::AtomicFile;

use crate::signals;

/// A pipe that has any room takes this many bytes without blocking.
pub const AT_ONCE: usize = 4096;
/// How long a reader gets to make room, once a signal has come.
const LAST_CHANCE: Duration = Duration::from_millis(500);

pub enum Outlet {
    Standard(File),
    Path(AtomicFile),
}

impl Outlet {
    pub fn create(path: &Path) -> io::Result<Self> {
        AtomicFile::create(path).map(Self::Path)
    }

    pub fn standard_output() -> io::Result<Self> {
        system::duplicate(io::stdout()).map(Self::Standard)
    }

    pub fn standard_error() -> io::Result<Self> {
        system::duplicate(io::stderr()).map(Self::Standard)
    }

    fn direct(&self) -> Option<&File> {
        match self {
            Self::Standard(file) => Some(file),
            Self::Path(file) => file.direct(),
        }
    }

    /// Whether its bytes can be read as soon as they are written.
    pub fn is_direct(&self) -> bool {
        self.direct().is_some()
    }

    pub fn commit(self) -> io::Result<()> {
        match self {
            Self::Standard(_) => Ok(()),
            Self::Path(file) => file.commit(),
        }
    }

    /// For one that is not direct: keeps its bytes at another path.
    pub fn commit_as(self, other: &Path) -> io::Result<()> {
        match self {
            Self::Standard(_) => Ok(()),
            Self::Path(file) => file.commit_as(other),
        }
    }
}

/// Waits until the file has room, or until `patience` after a signal. Says whether it has room.
fn wait_for_room(file: &File, patience: Duration) -> bool {
    let mut signalled = None;
    while !system::has_room_soon(file) {
        if signals::received().is_some()
            && signalled.get_or_insert_with(Instant::now).elapsed() >= patience
        {
            return false;
        }
    }
    true
}

impl Write for Outlet {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let mut file: &File = match self {
            Self::Standard(file) => file,
            Self::Path(file) => match file.direct() {
                Some(direct) => direct,
                None => return file.write(bytes),
            },
        };
        if !wait_for_room(file, LAST_CHANCE) {
            return Err(io::Error::new(io::ErrorKind::TimedOut, "nothing is reading it"));
        }
        file.write(&bytes[..bytes.len().min(AT_ONCE)])
    }

    /// Everything is written already. This waits until the next write will not block.
    fn flush(&mut self) -> io::Result<()> {
        if let Some(file) = self.direct() {
            wait_for_room(file, Duration::ZERO);
        }
        Ok(())
    }
}

#[cfg(unix)]
mod system {
    use std::fs::File;
    use std::io;
    use std::os::fd::AsFd;

    use rustix::event::{PollFd, PollFlags, Timespec, poll};

    const SOON: Timespec = Timespec { tv_sec: 0, tv_nsec: 50_000_000 };

    pub fn duplicate(stream: impl AsFd) -> io::Result<File> {
        Ok(stream.as_fd().try_clone_to_owned()?.into())
    }

    /// An error counts as room, so that the write can name it.
    pub fn has_room_soon(file: &File) -> bool {
        let ready = poll(&mut [PollFd::new(file, PollFlags::OUT)], Some(&SOON));
        !matches!(ready, Ok(0) | Err(rustix::io::Errno::INTR))
    }
}

#[cfg(windows)]
mod system {
    use std::fs::File;
    use std::io;
    use std::os::windows::io::AsHandle;

    pub fn duplicate(stream: impl AsHandle) -> io::Result<File> {
        Ok(stream.as_handle().try_clone_to_owned()?.into())
    }

    pub fn has_room_soon(_: &File) -> bool {
        true
    }
}
