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
    keys: Vec<f64>,
    /// Each particle's bucket, and in the end the particles in order.
    order: Vec<u32>,
    /// Where each bucket's next entry goes.
    places: Vec<u32>,
    entries: Vec<u64>,
}

impl Sorter {
    /// The indices of `count` particles, by their keys and then in their own order.
    pub fn sort(&mut self, count: usize, write_keys: &dyn Fn(&mut [f64])) -> Result<&[u32]> {
        try_resize(&mut self.keys, count, &0.0)?;
        try_resize(&mut self.order, count, &0)?;
        try_resize(&mut self.places, BUCKETS_AN_ENTRY * count, &0)?;
        try_resize(&mut self.entries, count, &0)?;
        write_keys(&mut self.keys);
        let range = shorten(&mut self.keys);

        match self.count_buckets(range) {
            Some(fullest) => {
                self.deal();
                exchange_neighbours(&mut self.entries, fullest);
            }
            None => {
                for (index, (entry, &key)) in self.entries.iter_mut().zip(&self.keys).enumerate() {
                    *entry = entry_of(key, index);
                }
                self.entries.sort_unstable();
            }
        }
        let order = &mut self.order[..];
        vectorise!(order => {
            for (index, entry) in order.iter_mut().zip(&self.entries) {
                *index = (entry & INDEX_BITS) as u32;
            }
        });
        Ok(&self.order)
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
        for &bucket in &*buckets {
            sizes[bucket as usize] += 1;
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
        let places = &mut self.places[..];
        let entries = &mut self.entries[..];
        for (index, (&bucket, &key)) in self.order.iter().zip(&self.keys).enumerate() {
            let place = &mut places[bucket as usize];
            entries[*place as usize] = entry_of(key, index);
            *place += 1;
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

/// An integer that sorts as the shortened key does, and then as the index.
#[inline(always)]
fn entry_of(key: f64, index: usize) -> u64 {
    // Floats compare as integers once negative ones are inverted and the others lifted above.
    let all_if_negative = (key.to_bits() as i64 >> 63) as u64;
    let ascending = key.to_bits() ^ (all_if_negative | 1 << 63);
    ascending & !INDEX_BITS | index as u64
}

/// Odd-even transposition: so many passes sort every stretch of as many entries, without a branch.
fn exchange_neighbours(entries: &mut [u64], passes: u32) {
    vectorise!(entries => {
        for pass in 0..passes as usize {
            for pair in entries[pass % 2..].as_chunks_mut::<2>().0 {
                *pair = [pair[0].min(pair[1]), pair[0].max(pair[1])];
            }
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
                expected.sort_by_key(|&index| entry_of(keys[index as usize] - keys[0], 0));
                let found = sorter.sort(count, &|out| out.copy_from_slice(&keys)).unwrap();
                assert_eq!(found, expected, "seed {seed}, {count} keys");
            }
        }
    }
}
