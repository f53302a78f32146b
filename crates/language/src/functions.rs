//! The operators and the functions.
//!
//! Each gives NaN for a NaN, even a comparison, so that a bad value cannot hide. The exceptions are
//! the second halves of `and` and `or`, where the first has settled the matter.

use corpuscle_core::math;

/// Declares some operations once, for a single number and for a vector loop.
macro_rules! operations {
    ($kind:ident, $with:ident, $arguments:tt: $types:tt; $($name:ident => $formula:expr,)+) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) enum $kind {
            $($name,)+
        }

        impl $kind {
            /// Hands the formula to `job`, which is compiled anew for each.
            #[inline(always)]
            pub fn $with<J: Job<$types>>(self, job: J) -> J::Output {
                match self {
                    $(Self::$name => job.run(#[inline(always)] |$arguments| $formula),)+
                }
            }

            pub fn of(self, arguments: $types) -> f64 {
                self.$with(Once(arguments))
            }
        }
    };
}

/// Something to do with a formula.
pub(crate) trait Job<Arguments> {
    type Output;

    fn run(self, formula: impl Fn(Arguments) -> f64) -> Self::Output;
}

struct Once<Arguments>(Arguments);

impl<Arguments> Job<Arguments> for Once<Arguments> {
    type Output = f64;

    #[inline(always)]
    fn run(self, formula: impl Fn(Arguments) -> f64) -> f64 {
        formula(self.0)
    }
}

operations! {
    Unary, with_formula, x: f64;
    Negate => -x,
    Not => unless_nan([x, x], flag(x == 0.0)),
    Exp => math::exp(x),
    Log => math::ln(x),
    Log1p => math::ln_1p(x),
    Expm1 => math::exp_m1(x),
    Sqrt => x.sqrt(),
    Abs => x.abs(),
    Floor => x.floor(),
    Ceil => x.ceil(),
    Round => x.round_ties_even(),
    Sin => math::sin(x),
    Cos => math::cos(x),
    Tan => math::tan(x),
    Tanh => math::tanh(x),
    Logit => math::ln(x / (1.0 - x)),
    Logistic => 1.0 / (1.0 + math::exp(-x)),
    LogGamma => math::ln_gamma(x),
    NormalCdf => math::normal_cdf(x),
    WrapAngle => math::wrap_angle(x),
}

operations! {
    Binary, with_formula, [a, b]: [f64; 2];
    Add => a + b,
    Subtract => a - b,
    Multiply => a * b,
    Divide => a / b,
    Remainder => remainder(a, b),
    Power => unless_nan([a, b], math::pow(a, b)),
    Less => unless_nan([a, b], flag(a < b)),
    AtMost => unless_nan([a, b], flag(a <= b)),
    Greater => unless_nan([a, b], flag(a > b)),
    AtLeast => unless_nan([a, b], flag(a >= b)),
    Equal => unless_nan([a, b], flag(a == b)),
    Unequal => unless_nan([a, b], flag(a != b)),
    And => if a == 0.0 { 0.0 } else { unless_nan([a, b], flag(b != 0.0)) },
    Or => if a.abs() > 0.0 { 1.0 } else { unless_nan([a, b], flag(b != 0.0)) },
    Min => unless_nan([a, b], if a < b { a } else { b }),
    Max => unless_nan([a, b], if a > b { a } else { b }),
    Atan2 => unless_nan([a, b], math::atan2(a, b)),
    // A log-density that was −∞ stays so, whatever the terms after it made of an impossible value.
    IfPossible => if a == f64::NEG_INFINITY { a } else { b },
}

/// Unlike a conversion, this is one vector instruction.
#[inline(always)]
fn flag(holds: bool) -> f64 {
    f64::from_bits(1f64.to_bits() & u64::from(holds).wrapping_neg())
}

#[inline(always)]
fn unless_nan([a, b]: [f64; 2], value: f64) -> f64 {
    if a.is_nan() | b.is_nan() { f64::NAN } else { value }
}

/// It has the sign of the divisor.
fn remainder(dividend: f64, divisor: f64) -> f64 {
    let rest = dividend % divisor;
    if rest != 0.0 && (rest < 0.0) != (divisor < 0.0) { rest + divisor } else { rest + 0.0 }
}

#[inline(always)]
pub(crate) fn select(condition: f64, yes: f64, no: f64) -> f64 {
    unless_nan([condition; 2], if condition == 0.0 { no } else { yes })
}

/// The functions of one argument, by name.
pub(crate) const OF_ONE: [(&str, Unary); 18] = [
    ("exp", Unary::Exp),
    ("log", Unary::Log),
    ("log1p", Unary::Log1p),
    ("expm1", Unary::Expm1),
    ("sqrt", Unary::Sqrt),
    ("abs", Unary::Abs),
    ("floor", Unary::Floor),
    ("ceil", Unary::Ceil),
    ("round", Unary::Round),
    ("sin", Unary::Sin),
    ("cos", Unary::Cos),
    ("tan", Unary::Tan),
    ("tanh", Unary::Tanh),
    ("logit", Unary::Logit),
    ("logistic", Unary::Logistic),
    ("log_gamma", Unary::LogGamma),
    ("normal_cdf", Unary::NormalCdf),
    ("wrap_angle", Unary::WrapAngle),
];

/// The names of the other functions.
pub(crate) const OTHER_FUNCTIONS: [&str; 6] = ["min", "max", "atan2", "ifelse", "sum", "previous"];
