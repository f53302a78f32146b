//! The noise that distributions turn into draws.

use super::marks::{ANGLE, REJECTED};
use super::stream::Stream;
use crate::BLOCK;
use crate::math::wrap_angle;

impl Stream {
    /// Noise for single draws from distributions.
    pub fn noise(&mut self) -> Noise<'_> {
        Noise {
            normals: &[],
            next: 0,
            stride: 0,
            left: 0,
            marks: None,
            is_strict: false,
            forced_angle: self.forced_angle,
            stream: self,
        }
    }

    /// Makes one particle's draws, and says whether their arguments were valid.
    #[doc(hidden)]
    #[inline(always)]
    pub fn checked_draw<T>(&mut self, draw: impl FnOnce(&mut Noise<'_>) -> T) -> (T, bool) {
        let mut noise = Noise { marks: Some(0), ..self.noise() };
        let value = draw(&mut noise);
        let marks = noise.marks.unwrap_or(0);
        self.marks.record_unplaced(marks & ANGLE);
        (value, marks & REJECTED == 0)
    }
}

/// The randomness for one draw: normals drawn ahead for a whole block, then a stream.
///
/// It is a [`rand::Rng`], so any `rand_distr` or `statrs` distribution can sample from it.
#[derive(Debug)]
pub struct Noise<'a> {
    normals: &'a [f64],
    next: usize,
    stride: usize,
    left: usize,
    /// In a loop over particles, this one's marks. A local byte lets the loop stay vectorised.
    marks: Option<u8>,
    /// Whether an infinite draw is invalid. In a filter it is only a particle that will not fit.
    pub(crate) is_strict: bool,
    forced_angle: f64,
    stream: &'a mut Stream,
}

impl Noise<'_> {
    /// A standard normal draw.
    #[inline(always)]
    pub fn normal(&mut self) -> f64 {
        if self.left == 0 {
            return self.stream.normal();
        }
        let value = self.normals[self.next];
        self.left -= 1;
        self.next += self.stride;
        value
    }

    /// A uniform draw strictly between 0 and 1.
    #[inline]
    pub fn uniform(&mut self) -> f64 {
        self.stream.uniform()
    }

    /// Says whether a draw's arguments were valid. If they were not, whatever it returns is never
    /// used: a filter fails with [`Error::BadWeight`](crate::Error::BadWeight), naming the step and
    /// the particle, and a simulation fails too. Every built-in distribution calls this.
    #[inline(always)]
    pub fn require(&mut self, valid: bool) {
        self.mark(if valid { 0 } else { REJECTED });
    }

    /// A real draw, which is NaN if its arguments were invalid.
    #[inline(always)]
    pub(crate) fn checked(&mut self, value: f64) -> f64 {
        self.require(if self.is_strict { value.is_finite() } else { !value.is_nan() });
        value
    }

    /// Wraps a draw into [−π, π], and says that it is an angle, so that the particles' summaries
    /// go round the circle. [`WrappedNormal`](crate::distributions::WrappedNormal) calls this.
    #[inline(always)]
    pub fn angle(&mut self, radians: f64) -> f64 {
        self.mark(ANGLE);
        if self.forced_angle.is_nan() { wrap_angle(radians) } else { self.forced_angle }
    }

    /// Whether a filter or a simulation will hear of an invalid draw.
    pub(crate) fn is_watched(&self) -> bool {
        self.marks.is_some()
    }

    #[inline(always)]
    fn mark(&mut self, bits: u8) {
        match &mut self.marks {
            Some(marks) => *marks |= bits,
            None => self.stream.marks.record_unplaced(bits),
        }
    }
}

/// The randomness for a block of particles.
#[derive(Debug)]
pub struct BlockNoise<'a> {
    normals: &'a [f64],
    particles: usize,
    stream: &'a mut Stream,
}

impl<'a> BlockNoise<'a> {
    /// Wraps `normals`, which holds every particle's first normal, then every second, and so on.
    pub fn new(normals: &'a [f64], particles: usize, stream: &'a mut Stream) -> Self {
        Self { normals, particles, stream }
    }

    /// Every particle's `k`-th normal. Empty past the number that the model asked for.
    #[inline(always)]
    pub fn normals(&self, k: usize) -> &'a [f64] {
        self.normals.get(k * self.particles..(k + 1) * self.particles).unwrap_or_default()
    }

    /// The block's stream, for any other draws.
    pub fn stream(&mut self) -> &mut Stream {
        self.stream
    }

    /// Says that this particle's draw had invalid arguments, as [`Noise::require`] does.
    pub fn reject(&mut self, particle: usize) {
        self.stream.marks.record(particle, &[REJECTED]);
    }

    /// Gives this particle weight 0, whatever the data, for a move that broke a constraint. Leave it
    /// some valid state.
    pub fn discard(&mut self, particle: usize) {
        self.stream.marks.discard(particle);
    }
}

/// Calls `draw` on each state with its own noise, of which `count` normals were drawn ahead. A
/// `count` known at compile time leaves no branch in the loop.
#[inline(always)]
pub fn for_each_noise<X>(
    states: &mut [X],
    noise: BlockNoise<'_>,
    count: usize,
    draw: impl Fn(&mut X, &mut Noise<'_>),
) {
    let stride = states.len();
    let stream = noise.stream;
    let forced_angle = stream.forced_angle;
    let spare;
    let normals = match noise.normals.get(..stride * count) {
        Some(normals) => normals,
        // The caller drew fewer than the model asks for.
        None => {
            spare = stream.normals(stride * count);
            &spare[..stride * count]
        }
    };
    for (block, states) in states.chunks_mut(BLOCK).enumerate() {
        let first = block * BLOCK;
        let mut marks = [0; BLOCK];
        for (offset, (state, mark)) in states.iter_mut().zip(&mut marks).enumerate() {
            let next = first + offset;
            let mut noise = Noise {
                normals,
                next,
                stride,
                left: count,
                marks: Some(0),
                is_strict: false,
                forced_angle,
                stream,
            };
            draw(state, &mut noise);
            *mark = noise.marks.unwrap_or(0);
        }
        stream.marks.record(first, &marks[..states.len()]);
    }
}

impl rand::TryRng for Noise<'_> {
    type Error = std::convert::Infallible;

    #[inline]
    fn try_next_u32(&mut self) -> Result<u32, Self::Error> {
        self.stream.try_next_u32()
    }

    #[inline]
    fn try_next_u64(&mut self) -> Result<u64, Self::Error> {
        self.stream.try_next_u64()
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Self::Error> {
        self.stream.try_fill_bytes(bytes)
    }
}
