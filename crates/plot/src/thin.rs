//! Keeping the look of a long series in constant memory.

const MOST_BUCKETS: usize = 1500;

/// The lowest and the highest point of some consecutive rows.
#[derive(Clone, Copy, Debug)]
struct Bucket {
    low: (f64, f64),
    high: (f64, f64),
}

impl Bucket {
    fn join(self, other: Self) -> Self {
        let low = if other.low.1 < self.low.1 { other.low } else { self.low };
        Self { low, high: if other.high.1 > self.high.1 { other.high } else { self.high } }
    }
}

/// A series of any length, reduced as it comes to the extremes of at most 1,500 stretches.
#[derive(Clone, Debug, Default)]
pub struct Thinned {
    buckets: Vec<Bucket>,
    /// A bucket holds 2 to this power rows.
    doublings: u32,
    rows: u64,
}

impl Thinned {
    /// Adds a point. One that is not finite is left out.
    pub fn push(&mut self, x: f64, y: f64) {
        self.push_range(x, y, y);
    }

    /// Adds a band's ends at `x`.
    pub fn push_range(&mut self, x: f64, low: f64, high: f64) {
        if ![x, low, high].iter().all(|value| value.is_finite()) {
            return;
        }
        if self.rows >> self.doublings == MOST_BUCKETS as u64 {
            self.buckets = self.buckets.chunks_exact(2).map(|pair| pair[0].join(pair[1])).collect();
            self.doublings += 1;
        }
        let single = Bucket { low: (x, low), high: (x, high) };
        match self.buckets.get_mut((self.rows >> self.doublings) as usize) {
            Some(bucket) => *bucket = bucket.join(single),
            None => self.buckets.push(single),
        }
        self.rows += 1;
    }

    /// The points kept, in order.
    pub fn points(&self) -> impl Iterator<Item = (f64, f64)> {
        self.buckets.iter().flat_map(|&Bucket { low, high }| {
            let pair = if low.0 <= high.0 { [low, high] } else { [high, low] };
            pair.into_iter().take(if low == high { 1 } else { 2 })
        })
    }

    /// The band kept, as (x, low, high).
    pub fn ranges(&self) -> impl Iterator<Item = (f64, f64, f64)> {
        self.buckets.iter().map(|Bucket { low, high }| (low.0.midpoint(high.0), low.1, high.1))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn single_spikes_survive_a_million_rows() {
        let mut thinned = Thinned::default();
        let height = |t| {
            [(123_456, 9.0), (987_654, -7.0)]
                .iter()
                .find(|spike| spike.0 == t)
                .map_or(0.0, |spike| spike.1)
        };
        for t in 0..1_000_000 {
            thinned.push(f64::from(t), height(t));
        }
        assert!(thinned.points().count() <= 2 * MOST_BUCKETS);
        assert_eq!(
            thinned.points().filter(|point| point.1 != 0.0).collect::<Vec<_>>(),
            [(123_456.0, 9.0), (987_654.0, -7.0)]
        );
    }
}
