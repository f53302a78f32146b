//! What a distribution is, and the two adapters that every one has.

use crate::Noise;

/// A distribution over `T` that can be drawn from and evaluated.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a distribution over `{T}`",
    note = "counts are `u64`, categories `usize`; `.convert(to, from)` reaches your own type",
    note = "branches must give one type: choose the parameters, then build the distribution"
)]
pub trait Density<T> {
    /// One draw. It tells [`Noise::require`] whether its parameters are valid.
    fn draw(&self, noise: &mut Noise<'_>) -> T;

    /// The natural logarithm of the density or probability, with all constants.
    fn log_density(&self, value: &T) -> f64;

    /// How many times [`draw`](Self::draw) calls [`Noise::normal`]. That many are drawn ahead
    /// for a whole block, and Gaussian proposals steer them.
    #[inline(always)]
    fn normals(&self) -> usize {
        0
    }

    /// Whether the distribution lies on a point or a subspace, which a draw from a smooth
    /// proposal would never hit.
    fn is_singular(&self) -> bool {
        false
    }

    /// The number of real directions that the density at `value` is spread over: 0 where it is a
    /// mass, as a count's is. Only densities that agree in this can be added or compared.
    #[inline(always)]
    fn dimension_at(&self, _value: &T) -> usize {
        // Other types may be counts, and are taken to be spread only by their normal draws.
        if matches!(std::any::type_name::<T>(), "f64" | "f32") { 1 } else { self.normals() }
    }

    /// Whether `value` has an angle outside [−π, π]. That has a density, but is never drawn.
    fn is_unwrapped(&self, _value: &T) -> bool {
        false
    }

    /// If `value` has the wrong number of components: how many it has, and how many it should.
    fn wrong_size(&self, _value: &T) -> Option<(usize, usize)> {
        None
    }

    /// The same distribution over another type. `from` must undo `to`, and neither may stretch
    /// the values: this repacks them, say into a struct.
    #[inline(always)]
    fn convert<U>(self, to: impl Fn(T) -> U, from: impl Fn(&U) -> T) -> impl Density<U>
    where
        Self: Sized,
    {
        Converted { inner: self, to, from }
    }

    /// A pair whose second part's distribution depends on the first part.
    #[inline(always)]
    fn then<U, D: Density<U>>(self, next: impl Fn(&T) -> D) -> impl Density<(T, U)>
    where
        Self: Sized,
    {
        Then { first: self, next }
    }
}

/// A normal distribution in one dimension or several, whose moments can be read.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a normal distribution over `{T}`",
    note = "use `Normal`, `WrappedNormal`, an array of them, or `MultivariateNormal`"
)]
pub trait Gaussian<T>: Density<T> {
    /// The mean.
    fn mean(&self) -> T;

    /// One entry of the covariance matrix.
    fn covariance(&self, row: usize, column: usize) -> f64;

    /// `value` minus the mean; for an angle, the short way round.
    fn residual(&self, value: &T) -> T;

    /// Whether the covariance is known to be diagonal, so that no other entry need be asked for.
    fn is_independent(&self) -> bool {
        false
    }
}

struct Converted<D, F, G> {
    inner: D,
    to: F,
    from: G,
}

impl<T, U, D: Density<T>, F: Fn(T) -> U, G: Fn(&U) -> T> Density<U> for Converted<D, F, G> {
    #[inline(always)]
    fn draw(&self, noise: &mut Noise<'_>) -> U {
        (self.to)(self.inner.draw(noise))
    }

    #[inline(always)]
    fn log_density(&self, value: &U) -> f64 {
        self.inner.log_density(&(self.from)(value))
    }

    #[inline(always)]
    fn normals(&self) -> usize {
        self.inner.normals()
    }

    fn is_singular(&self) -> bool {
        self.inner.is_singular()
    }

    #[inline(always)]
    fn dimension_at(&self, value: &U) -> usize {
        self.inner.dimension_at(&(self.from)(value))
    }

    fn is_unwrapped(&self, value: &U) -> bool {
        self.inner.is_unwrapped(&(self.from)(value))
    }

    fn wrong_size(&self, value: &U) -> Option<(usize, usize)> {
        self.inner.wrong_size(&(self.from)(value))
    }
}

struct Then<D, F> {
    first: D,
    next: F,
}

impl<D, F> Then<D, F> {
    /// The second part's distribution after some draw of the first, to read its shape from.
    fn some_next<T, E>(&self) -> E
    where
        D: Density<T>,
        F: Fn(&T) -> E,
    {
        let mut stream = crate::Stream::new(0, crate::Purpose::Move, 0, 0);
        (self.next)(&self.first.draw(&mut stream.noise()))
    }
}

impl<T, U, D: Density<T>, E: Density<U>, F: Fn(&T) -> E> Density<(T, U)> for Then<D, F> {
    #[inline(always)]
    fn draw(&self, noise: &mut Noise<'_>) -> (T, U) {
        let first = self.first.draw(noise);
        let second = (self.next)(&first).draw(noise);
        (first, second)
    }

    #[inline(always)]
    fn log_density(&self, (first, second): &(T, U)) -> f64 {
        self.first.log_density(first) + (self.next)(first).log_density(second)
    }

    #[inline(always)]
    fn normals(&self) -> usize {
        self.first.normals() + self.some_next().normals()
    }

    fn is_singular(&self) -> bool {
        self.first.is_singular() || self.some_next().is_singular()
    }

    #[inline(always)]
    fn dimension_at(&self, (first, second): &(T, U)) -> usize {
        self.first.dimension_at(first) + (self.next)(first).dimension_at(second)
    }

    fn is_unwrapped(&self, (first, second): &(T, U)) -> bool {
        self.first.is_unwrapped(first) || (self.next)(first).is_unwrapped(second)
    }

    fn wrong_size(&self, (first, second): &(T, U)) -> Option<(usize, usize)> {
        self.first.wrong_size(first).or_else(|| (self.next)(first).wrong_size(second))
    }
}
