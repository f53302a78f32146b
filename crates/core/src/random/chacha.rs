//! The ChaCha8 generator (Bernstein, *ChaCha, a variant of Salsa20*), sixteen blocks at a time.
//!
//! Its bytes are those of `rand_chacha`, which works on four blocks and has no AVX-512 path. Here
//! each block has a lane of its own, and with AVX-512 that takes about a third of the time.

use serde::{Deserialize, Serialize};

use crate::vectorise;

const LANES: usize = 16;
const WORDS: usize = 16;
const WORD_BYTES: usize = 4;
pub(super) const BATCH_BYTES: usize = LANES * WORDS * WORD_BYTES;
/// "expand 32-byte k".
const CONSTANTS: [u32; 4] = [0x6170_7865, 0x3320_646e, 0x7962_2d32, 0x6b20_6574];

#[derive(Clone)]
pub(super) struct ChaCha8 {
    key: [u32; 8],
    /// The batches made so far.
    batches: u64,
    /// The last of them, and how many of its bytes have been used.
    buffer: [u8; BATCH_BYTES],
    used: usize,
}

/// How far a generator has come.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Bookmark {
    key: [u32; 8],
    batches: u64,
    used: usize,
}

impl ChaCha8 {
    #[inline]
    pub fn new(key: [u64; 4]) -> Self {
        let key = std::array::from_fn(|k| (key[k / 2] >> (32 * (k % 2))) as u32);
        Self { key, batches: 0, buffer: [0; BATCH_BYTES], used: BATCH_BYTES }
    }

    pub fn bookmark(&self) -> Bookmark {
        Bookmark { key: self.key, batches: self.batches, used: self.used }
    }

    pub fn at(Bookmark { key, batches, used }: Bookmark) -> Self {
        let mut buffer = [0; BATCH_BYTES];
        write_batch(&key, batches.wrapping_sub(1), &mut buffer);
        Self { key, batches, buffer, used: used.min(BATCH_BYTES) }
    }

    pub fn is_used(&self) -> bool {
        self.batches > 0
    }

    /// The batch in hand, its number, and how many of its bytes have been used.
    #[inline(always)]
    pub fn batch(&self) -> (&[u8; BATCH_BYTES], u64, usize) {
        (&self.buffer, self.batches, self.used)
    }

    /// The next bytes, of which there must be a whole number of words.
    #[inline]
    pub fn next<const N: usize>(&mut self) -> [u8; N] {
        if let Some(bytes) = self.buffer[self.used..].first_chunk() {
            self.used += N;
            return *bytes;
        }
        let mut bytes = [0; N];
        self.fill(&mut bytes);
        bytes
    }

    /// What is left of a last, partial word is passed over.
    pub fn fill(&mut self, out: &mut [u8]) {
        let left = &self.buffer[self.used..];
        let (start, rest) = out.split_at_mut(left.len().min(out.len()));
        start.copy_from_slice(&left[..start.len()]);
        self.used += start.len().next_multiple_of(WORD_BYTES);

        let (batches, end) = rest.as_chunks_mut();
        for batch in batches {
            write_batch(&self.key, self.batches, batch);
            self.batches += 1;
        }
        if !end.is_empty() {
            write_batch(&self.key, self.batches, &mut self.buffer);
            self.batches += 1;
            end.copy_from_slice(&self.buffer[..end.len()]);
            self.used = end.len().next_multiple_of(WORD_BYTES);
        }
    }
}

impl std::fmt::Debug for ChaCha8 {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("ChaCha8").field("key", &self.key).finish_non_exhaustive()
    }
}

fn write_batch(key: &[u32; 8], batch: u64, out: &mut [u8; BATCH_BYTES]) {
    let first = batch.wrapping_mul(LANES as u64);
    let mut start = [0; WORDS];
    start[..4].copy_from_slice(&CONSTANTS);
    start[4..12].copy_from_slice(key);
    start[12] = first as u32;
    start[13] = (first >> 32) as u32;
    #[cfg(target_arch = "x86_64")]
    #[allow(unsafe_code, reason = "it takes 30% off the generator's time")]
    if crate::InstructionSet::active() == crate::InstructionSet::Avx2 {
        // SAFETY: `active` gives AVX2 only if the processor has it.
        return unsafe { super::chacha_avx2::write_blocks(&start, out) };
    }
    vectorise!(out => {
        let mut by_word = [0; LANES * WORDS];
        for lane in 0..LANES {
            start[12] = first as u32 | lane as u32;
            for (word, value) in block(start).into_iter().enumerate() {
                by_word[word * LANES + lane] = value;
            }
        }
        // Four riffles transpose a square of sixteen, and unlike scattered stores they vectorise.
        let mut spare = [0; LANES * WORDS];
        riffle(&by_word, &mut spare, #[inline(always)] |word| word);
        riffle(&spare, &mut by_word, #[inline(always)] |word| word);
        riffle(&by_word, &mut spare, #[inline(always)] |word| word);
        riffle(&spare, out.as_chunks_mut().0, u32::to_le_bytes);
    });
}

/// Deals the two halves of `words` alternately into `out`.
#[inline(always)]
fn riffle<T>(words: &[u32; LANES * WORDS], out: &mut [T], convert: impl Fn(u32) -> T) {
    let (first, second) = words.split_at(words.len() / 2);
    for ((pair, &a), &b) in out.as_chunks_mut::<2>().0.iter_mut().zip(first).zip(second) {
        *pair = [convert(a), convert(b)];
    }
}

#[inline(always)]
fn block(start: [u32; WORDS]) -> [u32; WORDS] {
    // Written out, since a loop of rounds would keep the lanes from being vectorised.
    let mut words = double_round(double_round(double_round(double_round(start))));
    for (word, start) in words.iter_mut().zip(start) {
        *word = word.wrapping_add(start);
    }
    words
}

#[inline(always)]
fn double_round(mut words: [u32; WORDS]) -> [u32; WORDS] {
    quarter_round(&mut words, [0, 4, 8, 12]);
    quarter_round(&mut words, [1, 5, 9, 13]);
    quarter_round(&mut words, [2, 6, 10, 14]);
    quarter_round(&mut words, [3, 7, 11, 15]);
    quarter_round(&mut words, [0, 5, 10, 15]);
    quarter_round(&mut words, [1, 6, 11, 12]);
    quarter_round(&mut words, [2, 7, 8, 13]);
    quarter_round(&mut words, [3, 4, 9, 14]);
    words
}

#[inline(always)]
fn quarter_round(words: &mut [u32; WORDS], [a, b, c, d]: [usize; 4]) {
    mix(words, [a, b, d], 16);
    mix(words, [c, d, b], 12);
    mix(words, [a, b, d], 8);
    mix(words, [c, d, b], 7);
}

#[inline(always)]
fn mix(words: &mut [u32; WORDS], [sum, term, turned]: [usize; 3], bits: u32) {
    words[sum] = words[sum].wrapping_add(words[term]);
    words[turned] = (words[turned] ^ words[sum]).rotate_left(bits);
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn it_gives_the_bytes_of_rand_chacha_however_they_are_asked_for() {
        let key = [1, u64::MAX - 2, 3 << 40, 4];
        let seed = key.map(u64::to_le_bytes).as_flattened().try_into().unwrap();
        let mut theirs = rand_chacha::ChaCha8Rng::from_seed(seed);
        let mut ours = ChaCha8::new(key);
        // The block counter passes 32 bits on the way.
        ours.batches = (1 << 28) - 100;
        theirs.set_word_pos(u128::from(ours.batches) * 256);
        for length in (0..3000).step_by(7) {
            let mut expected = vec![0; length];
            let mut found = vec![0; length];
            theirs.fill_bytes(&mut expected);
            ours.fill(&mut found);
            assert_eq!(found, expected);
            for _ in 0..length % 200 {
                assert_eq!(u64::from_le_bytes(ours.next()), theirs.next_u64());
            }
            assert_eq!(u32::from_le_bytes(ours.next()), theirs.next_u32());
        }
    }
}
