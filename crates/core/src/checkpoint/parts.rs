//! A checkpoint without settings, written and read a part at a time.
//!
//! The bytes are those of [`Checkpoint`](super::Checkpoint) around one value or a tuple. This way
//! the code for the envelope and the tuple is compiled once, and not for each type of state.

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::CheckpointError;
use super::file::{finish_frame, payload, read_value, start_frame, write_value};
use crate::{Error, Result};

/// In CBOR: a map of two entries, the first an empty `settings`, and the key of the second.
const OPENING: &[u8] = b"\xa2\x68settings\xa0\x65state";
/// In CBOR: an array of two.
const PAIR: u8 = 0x82;

/// Whether the state is one value or two.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PartCount {
    /// One value.
    One,
    /// A tuple of two.
    Two,
}

fn opening(count: PartCount) -> Vec<u8> {
    let mut opening = OPENING.to_vec();
    if count == PartCount::Two {
        opening.push(PAIR);
    }
    opening
}

/// Writes a state's parts in order.
#[derive(Debug)]
pub struct PartWriter(Vec<u8>);

impl PartWriter {
    /// Before the first part.
    pub fn new(count: PartCount) -> Self {
        Self([start_frame(), opening(count)].concat())
    }

    /// Adds a part.
    #[inline(never)]
    pub fn write<T: Serialize>(&mut self, part: &T) -> Result<()> {
        write_value(part, &mut self.0)
    }

    /// The checkpoint's bytes.
    pub fn finish(self) -> Vec<u8> {
        finish_frame(self.0)
    }
}

/// Reads a state's parts in order.
#[derive(Debug)]
pub struct PartReader<'a>(&'a [u8]);

impl<'a> PartReader<'a> {
    /// Checks the whole checkpoint, and stands before its first part.
    pub fn new(bytes: &'a [u8], count: PartCount) -> Result<Self> {
        let other_kind =
            || Error::from(CheckpointError::Contents("its parts are not the ones expected".into()));
        payload(bytes)?.strip_prefix(&opening(count)[..]).map(Self).ok_or_else(other_kind)
    }

    /// The next part.
    #[inline(never)]
    pub fn read<T: DeserializeOwned>(&mut self) -> Result<T> {
        read_value(&mut self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Checkpoint;

    #[test]
    fn the_parts_are_a_checkpoint_of_their_tuple() {
        let bytes = Checkpoint::new((vec![1.5], "two")).to_bytes().unwrap();
        let mut writer = PartWriter::new(PartCount::Two);
        writer.write(&vec![1.5]).unwrap();
        writer.write(&"two").unwrap();
        assert_eq!(writer.finish(), bytes);

        let mut reader = PartReader::new(&bytes, PartCount::Two).unwrap();
        assert_eq!(reader.read::<Vec<f64>>().unwrap(), [1.5]);
        assert_eq!(reader.read::<String>().unwrap(), "two");
        assert!(reader.read::<String>().is_err());
        assert!(PartReader::new(&Checkpoint::new(7).to_bytes().unwrap(), PartCount::Two).is_err());
    }
}
