//! Bytes from a file, or from a stream that may keep us waiting.

use std::io::{self, Read};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::time::Duration;

const CHUNK: usize = 1 << 16;

pub(crate) enum Source {
    Direct(Box<dyn Read + Send>),
    /// Read by another thread, so that waiting can time out.
    Live(Receiver<io::Result<Vec<u8>>>),
}

fn read_chunk(input: &mut dyn Read, buffer: &mut [u8]) -> io::Result<Vec<u8>> {
    loop {
        match input.read(buffer) {
            Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {}
            result => return result.map(|length| buffer[..length].to_vec()),
        }
    }
}

impl Source {
    pub fn live(mut input: impl Read + Send + 'static) -> io::Result<Self> {
        let (sender, receiver) = sync_channel(2);
        std::thread::Builder::new().stack_size(4 * CHUNK).spawn(move || {
            let mut buffer = vec![0; CHUNK];
            loop {
                // If this thread just ended, the data would seem to have ended too.
                let chunk = catch_unwind(AssertUnwindSafe(|| read_chunk(&mut input, &mut buffer)))
                    .unwrap_or_else(|_| Err(io::Error::other("the stream's reader panicked")));
                let last = !chunk.as_ref().is_ok_and(|bytes| !bytes.is_empty());
                if sender.send(chunk).is_err() || last {
                    break;
                }
            }
        })?;
        Ok(Self::Live(receiver))
    }

    /// The next bytes, which are none at the end; `None` if nothing came within `patience`.
    pub fn chunk(&mut self, patience: Duration) -> io::Result<Option<Vec<u8>>> {
        match self {
            Self::Direct(input) => read_chunk(input, &mut vec![0; CHUNK]).map(Some),
            Self::Live(receiver) => match receiver.recv_timeout(patience) {
                Ok(chunk) => chunk.map(Some),
                Err(RecvTimeoutError::Timeout) => Ok(None),
                Err(RecvTimeoutError::Disconnected) => Ok(Some(Vec::new())),
            },
        }
    }
}
