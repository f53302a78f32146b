//! Loops compiled for several instruction sets, one of which is picked at run time.
//!
//! No path uses fused multiply-add or reorders a sum, so all of them give the same bits.
//!
//! The dispatch is our own, not a crate's, for two reasons: tests must be able to force each
//! path, and a loop's output has to stay a `&mut` function argument, which is what lets the
//! compiler lift a model's constants out of the loop.

use std::sync::atomic::{AtomicU8, Ordering};

/// A family of vector instructions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum InstructionSet {
    /// What the program was compiled for: SSE2 on x86-64, NEON on AArch64.
    Baseline = 1,
    /// 256-bit vectors.
    Avx2 = 2,
    /// 512-bit vectors.
    Avx512 = 3,
}

/// The set in use, or 0 before the first look. Never above what the processor has.
static ACTIVE: AtomicU8 = AtomicU8::new(0);

impl InstructionSet {
    /// The sets that this processor can run, narrowest first.
    pub fn available() -> Vec<Self> {
        let all = [Self::Baseline, Self::Avx2, Self::Avx512];
        all.into_iter().filter(|set| *set <= Self::widest()).collect()
    }

    /// The set in use: the widest available, unless [`limit`](Self::limit) was called.
    #[inline]
    pub fn active() -> Self {
        match ACTIVE.load(Ordering::Relaxed) {
            1 => Self::Baseline,
            2 => Self::Avx2,
            3 => Self::Avx512,
            _ => Self::limit(Self::Avx512),
        }
    }

    /// Keeps the whole process to `most` or narrower, and returns the set now in use.
    pub fn limit(most: Self) -> Self {
        let set = most.min(Self::widest());
        ACTIVE.store(set as u8, Ordering::Relaxed);
        set
    }

    fn widest() -> Self {
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") {
            let avx512 = is_x86_feature_detected!("avx512f")
                && is_x86_feature_detected!("avx512dq")
                && is_x86_feature_detected!("avx512bw")
                && is_x86_feature_detected!("avx512vl");
            return if avx512 { Self::Avx512 } else { Self::Avx2 };
        }
        Self::Baseline
    }
}

/// Compiles a loop for every instruction set and runs the widest.
///
/// The name before `=>` is the mutable reference that the loop writes to.
///
/// ```
/// use corpuscle_core::{math, vectorise};
///
/// let mut values = [0.0; 100];
/// let out = &mut values[..];
/// vectorise!(out => {
///     for value in out {
///         *value = math::exp(*value);
///     }
/// });
/// assert_eq!(values, [1.0; 100]);
/// ```
#[macro_export]
macro_rules! vectorise {
    ($out:ident => $body:expr) => {
        $crate::simd::dispatch(
            &mut *$out,
            #[inline(always)]
            |$out| $body,
        )
    };
    ($body:expr) => {
        $crate::simd::dispatch(
            &mut (),
            #[inline(always)]
            |_| $body,
        )
    };
}

#[doc(hidden)]
#[inline(always)]
#[allow(unsafe_code, reason = "the wide paths are severalfold faster: see docs/performance.md")]
pub fn dispatch<T: ?Sized, R>(out: &mut T, kernel: impl FnOnce(&mut T) -> R) -> R {
    match InstructionSet::active() {
        // SAFETY: `active` gives a set only if `widest` detected the features enabled below.
        #[cfg(target_arch = "x86_64")]
        InstructionSet::Avx512 => unsafe { avx512(out, kernel) },
        // SAFETY: as above.
        #[cfg(target_arch = "x86_64")]
        InstructionSet::Avx2 => unsafe { avx2(out, kernel) },
        _ => baseline(out, kernel),
    }
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx512f,avx512dq,avx512bw,avx512vl")]
fn avx512<T: ?Sized, R>(out: &mut T, kernel: impl FnOnce(&mut T) -> R) -> R {
    kernel(out)
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
fn avx2<T: ?Sized, R>(out: &mut T, kernel: impl FnOnce(&mut T) -> R) -> R {
    kernel(out)
}

#[inline(never)]
fn baseline<T: ?Sized, R>(out: &mut T, kernel: impl FnOnce(&mut T) -> R) -> R {
    kernel(out)
}

/// Accumulators in a reduction. Fixed, so that the order of additions never depends on the CPU.
const LANES: usize = 16;

#[inline(always)]
fn reduce(
    values: &[f64],
    start: f64,
    term: impl Fn(f64) -> f64,
    join: impl Fn(f64, f64) -> f64,
) -> f64 {
    let mut lanes = [start; LANES];
    let (chunks, rest) = values.as_chunks::<LANES>();
    for chunk in chunks {
        for lane in 0..LANES {
            lanes[lane] = join(lanes[lane], term(chunk[lane]));
        }
    }
    // Hiding the lanes keeps the compiler from narrowing the loop above to suit the tree below.
    let lanes = std::hint::black_box(lanes);
    let quarter = |k: usize| join(join(lanes[k], lanes[k + 4]), join(lanes[k + 8], lanes[k + 12]));
    let whole = join(join(quarter(0), quarter(1)), join(quarter(2), quarter(3)));
    rest.iter().fold(whole, |total, &value| join(total, term(value)))
}

/// The sum, in a fixed order that vectorises inside [`vectorise!`].
#[inline(always)]
pub fn sum(values: &[f64]) -> f64 {
    reduce(values, 0.0, |value| value, |a, b| a + b)
}

#[inline(always)]
pub(crate) fn sum_of_squares(values: &[f64]) -> f64 {
    reduce(values, 0.0, |value| value * value, |a, b| a + b)
}

/// The largest value that is not NaN, or −∞. Vectorises inside [`vectorise!`].
#[inline(always)]
pub fn max(values: &[f64]) -> f64 {
    reduce(values, f64::NEG_INFINITY, |value| value, |a, b| if b > a { b } else { a })
}

/// The least value that is not NaN, or ∞. Vectorises inside [`vectorise!`].
#[inline(always)]
pub fn min(values: &[f64]) -> f64 {
    reduce(values, f64::INFINITY, |value| value, |a, b| if b < a { b } else { a })
}

/// Folds the pairs from two slices into `K` totals, and returns each total's lanes for the caller to
/// join. Vectorises inside [`vectorise!`].
#[inline(always)]
pub fn fold_pairs<const K: usize>(
    [first, second]: [&[f64]; 2],
    start: [f64; K],
    step: impl Fn([f64; K], f64, f64) -> [f64; K],
) -> [[f64; LANES]; K] {
    let mut totals = start.map(|start| [start; LANES]);
    let (first_chunks, first_rest) = first.as_chunks::<LANES>();
    let (second_chunks, second_rest) = second[..first.len()].as_chunks::<LANES>();
    for (first, second) in first_chunks.iter().zip(second_chunks) {
        for lane in 0..LANES {
            step_lane(&mut totals, lane, &step, [first[lane], second[lane]]);
        }
    }
    // As in `reduce`.
    let mut totals = std::hint::black_box(totals);
    for (lane, (&first, &second)) in first_rest.iter().zip(second_rest).enumerate() {
        step_lane(&mut totals, lane, &step, [first, second]);
    }
    totals
}

#[inline(always)]
fn step_lane<const K: usize>(
    totals: &mut [[f64; LANES]; K],
    lane: usize,
    step: &impl Fn([f64; K], f64, f64) -> [f64; K],
    [first, second]: [f64; 2],
) {
    let mut before = [0.0; K];
    for k in 0..K {
        before[k] = totals[k][lane];
    }
    for (total, after) in totals.iter_mut().zip(step(before, first, second)) {
        total[lane] = after;
    }
}

/// The sum of the products of two slices. Vectorises inside [`vectorise!`].
#[inline(always)]
pub fn dot(first: &[f64], second: &[f64]) -> f64 {
    let [lanes] = fold_pairs(
        [first, second],
        [0.0],
        #[inline(always)]
        |[sum], a, b| [sum + a * b],
    );
    lanes.iter().sum()
}

/// The values that a search tests at once.
const AT_ONCE: usize = 32;

#[inline(always)]
fn any_passes<T: Copy>(values: &[T; AT_ONCE], test: &impl Fn(T) -> bool) -> bool {
    values.iter().fold(false, |any, &value| any | test(value))
}

/// The first value that passes a test. It tests many at once, so it suits values that seldom do.
#[inline(always)]
pub fn position<T: Copy>(values: &[T], test: impl Fn(T) -> bool) -> Option<usize> {
    let (chunks, _) = values.as_chunks::<AT_ONCE>();
    let mut passed_over = 0;
    vectorise!({
        while passed_over < chunks.len() && !any_passes(&chunks[passed_over], &test) {
            passed_over += 1;
        }
    });
    let first = passed_over * AT_ONCE;
    Some(first + values[first..].iter().position(|&value| test(value))?)
}

/// Calls `visit` with the index of each value that passes such a test.
#[inline(always)]
pub(crate) fn for_each_where<T: Copy>(
    values: &[T],
    test: impl Fn(T) -> bool,
    mut visit: impl FnMut(usize),
) {
    let (chunks, rest) = values.as_chunks::<AT_ONCE>();
    let mut visit_some = |first: usize, some: &[T]| {
        for (index, _) in (first..).zip(some).filter(|(_, value)| test(**value)) {
            visit(index);
        }
    };
    vectorise!({
        for (number, chunk) in chunks.iter().enumerate() {
            if any_passes(chunk, &test) {
                visit_some(AT_ONCE * number, chunk);
            }
        }
    });
    visit_some(AT_ONCE * chunks.len(), rest);
}

/// Maps both halves of a slice in one loop. A long chain of dependent operations, like `exp`,
/// leaves the processor waiting, and a second chain fills the gaps.
#[inline(always)]
pub(crate) fn map_twice<T>(out: &mut [f64], inputs: &[T], f: impl Fn(&T) -> f64) {
    let half = out.len().min(inputs.len()) / 2;
    let (first, second) = out.split_at_mut(half);
    let (a, b) = inputs.split_at(half);
    for (((first, second), a), b) in first.iter_mut().zip(&mut *second).zip(a).zip(b) {
        let from_a = f(a);
        let from_b = f(b);
        *first = from_a;
        *second = from_b;
    }
    if let (Some(out), Some(input)) = (second.get_mut(half), b.get(half)) {
        *out = f(input);
    }
}
