//! Small linear algebra on a whole block at once: a row holds one number for every particle, so
//! the inner loops vectorise whatever the dimension.

use corpuscle_core::math::ln;
use corpuscle_core::{Scratch, vectorise};

/// A vector, or a matrix by rows, for each particle of a block.
pub(super) struct Lanes {
    values: Scratch<f64>,
    particles: usize,
}

/// Sets `out` to `f(out, a, b)`, particle by particle.
#[inline(always)]
pub(super) fn update(out: &mut [f64], a: &[f64], b: &[f64], f: impl Fn(f64, f64, f64) -> f64) {
    vectorise!(out => {
        for ((out, a), b) in out.iter_mut().zip(a).zip(b) {
            *out = f(*out, *a, *b);
        }
    });
}

/// Sets `out` to `f(out)`, particle by particle.
#[inline(always)]
pub(super) fn map(out: &mut [f64], f: impl Fn(f64) -> f64) {
    vectorise!(out => {
        for out in out {
            *out = f(*out);
        }
    });
}

/// Adds `factor × a × b` to `out`. One `a` may stand for every particle.
pub(super) fn add_product(out: &mut [f64], factor: f64, a: &[f64], b: &[f64]) {
    match a {
        [shared] => add_scaled(out, factor * shared, b),
        _ => update(out, a, b, |out, a, b| out + factor * a * b),
    }
}

/// Adds `factor × a` to `out`.
pub(super) fn add_scaled(out: &mut [f64], factor: f64, a: &[f64]) {
    if factor != 0.0 {
        update(out, a, a, |out, a, _| out + factor * a);
    }
}

fn multiply(out: &mut [f64], by: &[f64]) {
    match *by {
        [shared] => map(out, |out| out * shared),
        _ => update(out, by, by, |out, by, _| out * by),
    }
}

impl Lanes {
    /// Rows with arbitrary contents.
    pub fn unset(rows: usize, particles: usize) -> Self {
        Self { values: Scratch::new(rows * particles, &0.0), particles }
    }

    pub fn zeros(rows: usize, particles: usize) -> Self {
        let mut lanes = Self::unset(rows, particles);
        lanes.values.fill(0.0);
        lanes
    }

    pub fn identity(size: usize, particles: usize) -> Self {
        let mut lanes = Self::unset(size * size, particles);
        for (i, j) in lower_triangle(size) {
            lanes.row_mut(i * size + j).fill(f64::from(i == j));
        }
        lanes
    }

    pub fn duplicate(&self) -> Self {
        let mut copy = Self::unset(self.rows(), self.particles);
        copy.values.copy_from_slice(&self.values);
        copy
    }

    /// A single particle's rows, if all particles agree on them.
    pub fn shared(&self) -> Option<Self> {
        let tolerance = 1e-7 * self.values.iter().fold(0.0, |largest: f64, x| largest.max(x.abs()));
        let mut shared = Self::unset(self.rows(), 1);
        for (one, all) in shared.values.iter_mut().zip(self.values.chunks(self.particles)) {
            *one = all.iter().all(|x| (x - all[0]).abs() <= tolerance).then_some(all[0])?;
        }
        Some(shared)
    }

    pub fn rows(&self) -> usize {
        self.values.len() / self.particles
    }

    pub fn particles(&self) -> usize {
        self.particles
    }

    pub fn all(&self) -> &[f64] {
        &self.values
    }

    pub fn all_mut(&mut self) -> &mut [f64] {
        &mut self.values
    }

    pub fn row(&self, row: usize) -> &[f64] {
        &self.values[row * self.particles..][..self.particles]
    }

    pub fn row_mut(&mut self, row: usize) -> &mut [f64] {
        self.rows_mut(row, 1)
    }

    pub fn rows_mut(&mut self, first: usize, count: usize) -> &mut [f64] {
        &mut self.values[first * self.particles..][..count * self.particles]
    }

    /// One row to write, and a way to read the others.
    pub fn split<'a>(&'a mut self, row: usize) -> (&'a mut [f64], impl Fn(usize) -> &'a [f64]) {
        let particles = self.particles;
        let (before, rest) = self.values.split_at_mut(row * particles);
        let (written, after) = rest.split_at_mut(particles);
        let before = &*before;
        let after = &*after;
        (written, move |other| match other.checked_sub(row + 1) {
            None => &before[other * particles..][..particles],
            Some(past) => &after[past * particles..][..particles],
        })
    }
}

/// The (row, column) pairs on and below a diagonal.
pub(super) fn lower_triangle(size: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..size).flat_map(|i| (0..=i).map(move |j| (i, j)))
}

/// Each particle's Cholesky factor C, or one for them all, with the reciprocals of its diagonal.
pub(super) struct Factors {
    lanes: Lanes,
    size: usize,
}

impl Factors {
    /// Factorises the lower triangles of matrices of the form I + (positive semi-definite).
    ///
    /// Such a matrix has no pivot below 1, so a smaller or NaN one is raised to 1 and its column
    /// cleared. A proposal built on it is therefore never degenerate.
    pub fn new(mut lanes: Lanes, size: usize) -> Self {
        for (i, j) in lower_triangle(size) {
            let (entry, other) = lanes.split(i * size + j);
            for k in 0..j {
                add_product(entry, -1.0, other(i * size + k), other(j * size + k));
            }
            if i == j {
                map(entry, |x| 1.0 / (if (x > 1.0) & (x < 1e200) { x } else { 1.0 }).sqrt());
            } else {
                let reciprocal = other(j * size + j);
                update(entry, reciprocal, reciprocal, |x, reciprocal, _| {
                    if (reciprocal < 1.0) & (x.abs() < 1e200) { x * reciprocal } else { 0.0 }
                });
            }
        }
        Self { lanes, size }
    }

    fn reciprocal_pivot(&self, k: usize) -> &[f64] {
        self.lanes.row(k * self.size + k)
    }

    /// −ln det C, for each of `particles`.
    pub fn log_spread(&self, particles: usize) -> Lanes {
        let pivots = || (0..self.size).map(|k| self.reciprocal_pivot(k));
        let mut sums = Lanes::unset(1, particles);
        if self.lanes.particles == 1 {
            sums.values.fill(pivots().map(|pivot| ln(pivot[0])).sum());
        } else {
            sums.values.fill(0.0);
            for pivot in pivots() {
                update(
                    &mut sums.values,
                    pivot,
                    pivot,
                    #[inline(always)]
                    |sum, pivot, _| sum + ln(pivot),
                );
            }
        }
        sums
    }

    /// Replaces the vector in rows `first..first + size` with C⁻¹ times it.
    pub fn solve(&self, vectors: &mut Lanes, first: usize) {
        for i in 0..self.size {
            let (entry, other) = vectors.split(first + i);
            for k in 0..i {
                add_product(entry, -1.0, self.lanes.row(i * self.size + k), other(first + k));
            }
            multiply(entry, self.reciprocal_pivot(i));
        }
    }

    /// Replaces a vector with Cᵀ times it.
    pub fn multiply_transposed(&self, vector: &mut Lanes) {
        for i in 0..self.size {
            let (entry, other) = vector.split(i);
            match *self.reciprocal_pivot(i) {
                [shared] => map(entry, |x| x / shared),
                ref each => update(entry, each, each, |x, reciprocal, _| x / reciprocal),
            }
            for k in i + 1..self.size {
                add_product(entry, 1.0, self.lanes.row(k * self.size + i), other(k));
            }
        }
    }

    /// Replaces a vector with C⁻ᵀ times it.
    pub fn solve_transposed(&self, vector: &mut Lanes) {
        for i in (0..self.size).rev() {
            let (entry, other) = vector.split(i);
            for k in i + 1..self.size {
                add_product(entry, -1.0, self.lanes.row(k * self.size + i), other(k));
            }
            multiply(entry, self.reciprocal_pivot(i));
        }
    }
}
