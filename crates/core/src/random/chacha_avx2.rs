//! ChaCha8's rounds and transposition, written out for AVX2. The compiler's own take 1.4 times as long.

use std::arch::x86_64::*;

use bytemuck::cast;

const LANES: usize = 8;
const BLOCK_BYTES: usize = 64;

/// Writes consecutive blocks, eight at a time. The counter in word 12 must not pass 32 bits on the way.
#[target_feature(enable = "avx2")]
pub(super) fn write_blocks(start: &[u32; 16], out: &mut [u8]) {
    let mut first = [_mm256_setzero_si256(); 16];
    for (lanes, &word) in first.iter_mut().zip(start) {
        *lanes = _mm256_set1_epi32(word as i32);
    }
    first[12] = _mm256_add_epi32(first[12], _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7));
    for out in out.as_chunks_mut::<{ LANES * BLOCK_BYTES }>().0 {
        let mut words = first;
        for _ in 0..4 {
            for k in 0..4 {
                quarter_round(&mut words, [k, 4 + k, 8 + k, 12 + k]);
            }
            for k in 0..4 {
                quarter_round(&mut words, [k, 4 + (k + 1) % 4, 8 + (k + 2) % 4, 12 + (k + 3) % 4]);
            }
        }
        for quarter in 0..4 {
            let sum = |k: usize| _mm256_add_epi32(words[4 * quarter + k], first[4 * quarter + k]);
            // Each half of a vector now holds four words of one block.
            for (block, both) in transposed([sum(0), sum(1), sum(2), sum(3)]).iter().enumerate() {
                let [low, high]: [[u8; 16]; 2] = cast(*both);
                let (pieces, _) = out.as_chunks_mut();
                pieces[4 * block + quarter] = low;
                pieces[4 * (block + 4) + quarter] = high;
            }
        }
        first[12] = _mm256_add_epi32(first[12], _mm256_set1_epi32(LANES as i32));
    }
}

/// Transposes each half's square of four words.
#[inline]
#[target_feature(enable = "avx2")]
fn transposed([a, b, c, d]: [__m256i; 4]) -> [__m256i; 4] {
    let low = [_mm256_unpacklo_epi32(a, b), _mm256_unpacklo_epi32(c, d)];
    let high = [_mm256_unpackhi_epi32(a, b), _mm256_unpackhi_epi32(c, d)];
    [
        _mm256_unpacklo_epi64(low[0], low[1]),
        _mm256_unpackhi_epi64(low[0], low[1]),
        _mm256_unpacklo_epi64(high[0], high[1]),
        _mm256_unpackhi_epi64(high[0], high[1]),
    ]
}

#[inline]
#[target_feature(enable = "avx2")]
fn quarter_round(words: &mut [__m256i; 16], [a, b, c, d]: [usize; 4]) {
    mix::<16, 16>(words, [a, b, d]);
    mix::<12, 20>(words, [c, d, b]);
    mix::<8, 24>(words, [a, b, d]);
    mix::<7, 25>(words, [c, d, b]);
}

/// The two shifts make a rotation.
#[inline]
#[target_feature(enable = "avx2")]
fn mix<const LEFT: i32, const RIGHT: i32>(
    words: &mut [__m256i; 16],
    [sum, term, turned]: [usize; 3],
) {
    words[sum] = _mm256_add_epi32(words[sum], words[term]);
    let mixed = _mm256_xor_si256(words[turned], words[sum]);
    words[turned] =
        _mm256_or_si256(_mm256_slli_epi32(mixed, LEFT), _mm256_srli_epi32(mixed, RIGHT));
}
