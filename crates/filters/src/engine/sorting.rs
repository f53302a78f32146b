//! Putting particles in the order of their keys, in O(N) where the keys are spread smoothly.

use corpuscle_core::internal::{max, min, try_resize};
use corpuscle_core::{MAX_PARTICLES, Result, vectorise};

/// The bits of an entry that hold the particle's index. The other 36 are enough to put neighbours
/// together.
const INDEX_BITS: u64 = MAX_PARTICLES as u64 - 1;
const BUCKETS_AN_ENTRY: usize = 2;
/// Fuller buckets mean ties or outliers, which a comparison sort handles better.
const FULLEST_BUCKET: u32 = 24;
/// Adding this leaves a small number's nearest integer in the low bits. Unlike `as`, it vectorises.
const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64;

#[derive(Clone, Debug, Default)]
pub(super) struct Sorter {
    /// The keys, which then become entries.
    keys: Vec<f64>,
    /// Each particle's bucket, and in the end the particles in order.
    order: Vec<u32>,
    /// How many came before each particle in its bucket.
    ranks: Vec<u8>,
    /// Each bucket's size, and then where it starts.
    places: Vec<u32>,
    entries: Vec<f64>,
}

impl Sorter {
    /// The indices of `count` particles, by their keys and then in their own order.
    pub fn sort(&mut self, count: usize, write_keys: &dyn Fn(&mut [f64])) -> Result<&[u32]> {
        try_resize(&mut self.keys, count, &0.0)?;
        try_resize(&mut self.order, count, &0)?;
        try_resize(&mut self.places, BUCKETS_AN_ENTRY * count, &0)?;
        try_resize(&mut self.ranks, count, &0)?;
        try_resize(&mut self.entries, count, &0.0)?;
        write_keys(&mut self.keys);
        let range = shorten(&mut self.keys);

        let fullest = self.count_buckets(range);
        let keys = &mut self.keys[..];
        vectorise!(keys => {
            for (index, key) in keys.iter_mut().enumerate() {
                *key = entry_of(*key, index);
            }
        });

        let Some(fullest) = fullest else {
            keys.sort_unstable_by(f64::total_cmp);
            for (index, &entry) in self.order.iter_mut().zip(&*keys) {
                *index = index_of(entry);
            }
            return Ok(&self.order);
        };
        self.deal();
        self.order_within_buckets(fullest);
        Ok(&self.order)
    }

    /// The entries at even places are set apart from those at odd ones, so that neighbours line up in two vectors.
    fn order_within_buckets(&mut self, fullest: u32) {
        let (evens, odds) = self.keys.split_at_mut(self.entries.len().div_ceil(2));
        let (pairs, _) = self.entries.as_chunks::<2>();
        evens[evens.len() - 1] = self.entries[self.entries.len() - 1];
        vectorise!(evens => {
            for ((even, odd), pair) in evens.iter_mut().zip(&mut *odds).zip(pairs) {
                [*even, *odd] = *pair;
            }
        });
        for _ in 0..fullest.div_ceil(2) {
            exchange_neighbours(evens, odds, &mut self.entries[..evens.len()]);
        }
        let (pairs, last) = self.order.as_chunks_mut();
        vectorise!(pairs => {
            for ((pair, &even), &odd) in pairs.iter_mut().zip(&*evens).zip(&*odds) {
                *pair = [index_of(even), index_of(odd)];
            }
        });
        last.fill(index_of(evens[evens.len() - 1]));
    }

    /// Finds each particle's bucket and where each bucket starts. Returns the most that any holds,
    /// unless the keys do not suit buckets.
    fn count_buckets(&mut self, [lowest, highest]: [f64; 2]) -> Option<u32> {
        let scale = (self.places.len() - 1) as f64 / (highest - lowest);
        if !(scale > 0.0 && scale.is_finite()) {
            return None;
        }
        let buckets = &mut self.order[..];
        vectorise!(buckets => {
            for (bucket, key) in buckets.iter_mut().zip(&self.keys) {
                *bucket = ((key - lowest) * scale + ROUNDER).to_bits() as u32;
            }
        });
        let sizes = &mut self.places[..];
        sizes.fill(0);
        for (&bucket, rank) in buckets.iter().zip(&mut self.ranks) {
            let size = &mut sizes[bucket as usize];
            *rank = *size as u8;
            *size += 1;
        }
        let fullest = vectorise!(sizes.iter().fold(0, |fullest, &size| size.max(fullest)));
        let mut start = 0;
        for pair in sizes.as_chunks_mut::<BUCKETS_AN_ENTRY>().0 {
            for place in pair {
                start += std::mem::replace(place, start);
            }
        }
        (fullest <= FULLEST_BUCKET).then_some(fullest)
    }

    fn deal(&mut self) {
        let starts = &self.places[..];
        let entries = &mut self.entries[..];
        for ((&bucket, &rank), &entry) in self.order.iter().zip(&self.ranks).zip(&self.keys) {
            entries[starts[bucket as usize] as usize + usize::from(rank)] = entry;
        }
    }
}

/// Makes room for an index in each key's last bits. Returns their range, which is NaN if any is.
fn shorten(keys: &mut [f64]) -> [f64; 2] {
    // Measured from one of them, keys with a large offset still differ in their first bits.
    let centre = keys[0];
    vectorise!(keys => {
        let mut any_nan = false;
        for key in keys.iter_mut() {
            any_nan |= (*key - centre).is_nan();
            *key = f64::from_bits((*key - centre).to_bits() & !INDEX_BITS);
        }
        if any_nan { [f64::NAN; 2] } else { [min(keys), max(keys)] }
    })
}

/// A number that sorts as the shortened key does, and then as the index. Floats, unlike 64-bit integers,
/// have a vector minimum and maximum before AVX-512.
#[inline(always)]
fn entry_of(key: f64, index: usize) -> f64 {
    f64::from_bits(key.to_bits() | turned(index as u64, key) & INDEX_BITS)
}

/// Inverts the bits if `sign` is negative, since there larger bits make a smaller number.
#[inline(always)]
fn turned(bits: u64, sign: f64) -> u64 {
    bits ^ (sign.to_bits() as i64 >> 63) as u64
}

#[inline(always)]
fn index_of(entry: f64) -> u32 {
    (turned(entry.to_bits(), entry) & INDEX_BITS) as u32
}

/// Two passes of odd-even transposition. So many passes sort every stretch of as many entries, without a branch.
///
/// The evens go by way of `spare`. In place they would need masked stores, which are slow on AMD's processors.
fn exchange_neighbours(evens: &mut [f64], odds: &mut [f64], spare: &mut [f64]) {
    let lesser = |a: f64, b: f64| if a < b { a } else { b };
    let greater = |a: f64, b: f64| if a > b { a } else { b };
    spare[spare.len() - 1] = evens[evens.len() - 1];
    vectorise!(odds => {
        for ((out, &even), odd) in spare.iter_mut().zip(&*evens).zip(&mut *odds) {
            [*out, *odd] = [lesser(even, *odd), greater(even, *odd)];
        }
        evens[0] = spare[0];
        for ((out, &even), odd) in evens[1..].iter_mut().zip(&spare[1..]).zip(odds) {
            [*out, *odd] = [greater(even, *odd), lesser(even, *odd)];
        }
    });
}

#[cfg(test)]
mod tests {
    use corpuscle_core::{Purpose, Stream};

    use super::*;

    #[test]
    fn it_agrees_with_a_comparison_sort() {
        let shapes: [fn(f64) -> f64; 6] = [
            |z| z,
            |z| 1e9 + z,
            |z| (5.0 * z).exp(),
            |z| (40.0 * z).round(),
            |z| if z > 2.0 { f64::INFINITY } else { z },
            |z| if z > 2.0 { f64::NAN } else { z },
        ];
        let mut sorter = Sorter::default();
        for (seed, shape) in (0..60).zip(shapes.iter().cycle()) {
            for count in [1, 2, 3, 17, 384, 5000] {
                let normals = Stream::new(seed, Purpose::User, 0, 0).normals(count);
                let keys: Vec<f64> = normals.iter().map(|&z| shape(z)).collect();
                let mut expected: Vec<u32> = (0..count as u32).collect();
                let short = |index: &u32| {
                    f64::from_bits((keys[*index as usize] - keys[0]).to_bits() & !INDEX_BITS)
                };
                expected.sort_by(|a, b| short(a).total_cmp(&short(b)));
                let found = sorter.sort(count, &|out| out.copy_from_slice(&keys)).unwrap();
                assert_eq!(found, expected, "seed {seed}, {count} keys");
            }
        }
    }
}
