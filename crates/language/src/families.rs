//! The distributions' names, and the arguments that they take.

/// The values that an argument may have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Domain {
    Real,
    NonNegative,
    Positive,
    Probability,
    Count,
}

impl Domain {
    #[inline(always)]
    pub fn holds(self, value: f64) -> bool {
        // Above this, whole numbers are no longer exact.
        const LARGEST_COUNT: f64 = (1u64 << 53) as f64;
        match self {
            Self::Real => !value.is_nan(),
            Self::NonNegative => value >= 0.0,
            Self::Positive => value > 0.0,
            Self::Probability => (0.0..=1.0).contains(&value),
            Self::Count => (0.0..=LARGEST_COUNT).contains(&value) & (value.floor() == value),
        }
    }

    pub fn in_words(self) -> &'static str {
        match self {
            Self::Real => "a number",
            Self::NonNegative => "0 or more",
            Self::Positive => "above 0",
            Self::Probability => "from 0 to 1",
            Self::Count => "a whole number from 0 to 2^53",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Family {
    Normal,
    LogNormal,
    StudentT,
    WrappedNormal,
    Uniform,
    Exponential,
    Beta,
    GammaByScale,
    GammaByRate,
    InverseGamma,
    Bernoulli,
    Binomial,
    Poisson,
    Categorical,
    NegativeBinomial,
    BetaBinomial,
    RoundedNormal,
    Exits,
    /// Not in the language: a faster form of the normal density, where the sd is an exponential.
    NormalByLogSd,
}

/// How a distribution is written.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Signature {
    pub family: Family,
    pub name: &'static str,
    pub arguments: &'static [(&'static str, Domain)],
    /// Whether the arguments must be named, since libraries disagree on them.
    pub needs_names: bool,
    /// The stem of any number of further arguments, which count from 0 and are not negative.
    pub numbered: Option<&'static str>,
}

const fn plain(
    family: Family,
    name: &'static str,
    arguments: &'static [(&'static str, Domain)],
) -> Signature {
    Signature { family, name, arguments, needs_names: false, numbered: None }
}

const fn named(
    family: Family,
    name: &'static str,
    arguments: &'static [(&'static str, Domain)],
) -> Signature {
    Signature { needs_names: true, ..plain(family, name, arguments) }
}

/// In the order of [`Family`].
pub(crate) const SIGNATURES: [Signature; 18] = {
    use Domain::{Count, NonNegative, Positive, Probability, Real};
    const MEAN_AND_SD: &[(&str, Domain)] = &[("mean", Real), ("sd", NonNegative)];
    [
        plain(Family::Normal, "normal", MEAN_AND_SD),
        plain(Family::LogNormal, "lognormal", &[("mean_log", Real), ("sd_log", NonNegative)]),
        plain(
            Family::StudentT,
            "student_t",
            &[("location", Real), ("scale", NonNegative), ("df", Positive)],
        ),
        plain(Family::WrappedNormal, "wrapped_normal", MEAN_AND_SD),
        plain(Family::Uniform, "uniform", &[("a", Real), ("b", Real)]),
        plain(Family::Exponential, "exponential", &[("rate", Positive)]),
        plain(Family::Beta, "beta", &[("a", Positive), ("b", Positive)]),
        named(Family::GammaByScale, "gamma", &[("shape", Positive), ("scale", Positive)]),
        named(Family::GammaByRate, "gamma", &[("shape", Positive), ("rate", Positive)]),
        named(Family::InverseGamma, "inverse_gamma", &[("shape", Positive), ("scale", Positive)]),
        plain(Family::Bernoulli, "bernoulli", &[("p", Probability)]),
        plain(Family::Binomial, "binomial", &[("n", Count), ("p", Probability)]),
        plain(Family::Poisson, "poisson", &[("mean", NonNegative)]),
        Signature { numbered: Some("w"), ..plain(Family::Categorical, "categorical", &[]) },
        named(
            Family::NegativeBinomial,
            "negative_binomial",
            &[("mean", NonNegative), ("size", Positive)],
        ),
        plain(
            Family::BetaBinomial,
            "beta_binomial",
            &[("n", Count), ("a", Positive), ("b", Positive)],
        ),
        plain(Family::RoundedNormal, "rounded_normal", MEAN_AND_SD),
        Signature { numbered: Some("rate"), ..plain(Family::Exits, "exits", &[("n", Count)]) },
    ]
};

impl Signature {
    pub fn argument_name(&self, position: usize) -> String {
        match self.arguments.get(position) {
            Some((name, _)) => (*name).to_owned(),
            None => {
                format!("{}{}", self.numbered.unwrap_or_default(), position - self.arguments.len())
            }
        }
    }

    pub fn domain(&self, position: usize) -> Domain {
        self.arguments.get(position).map_or(Domain::NonNegative, |(_, domain)| *domain)
    }

    /// As the manual writes it.
    pub fn form(&self) -> String {
        let mark = if self.needs_names { " = .." } else { "" };
        let mut parts: Vec<String> =
            self.arguments.iter().map(|(name, _)| format!("{name}{mark}")).collect();
        parts.extend(self.numbered.map(|stem| format!("{stem}0, {stem}1, ..")));
        format!("`{}({})`", self.name, parts.join(", "))
    }
}

impl Family {
    pub fn signature(self) -> &'static Signature {
        const BY_LOG_SD: Signature =
            plain(Family::NormalByLogSd, "normal", &[("mean", Domain::Real), ("sd", Domain::Real)]);
        SIGNATURES.get(self as usize).unwrap_or(&BY_LOG_SD)
    }

    pub fn is_discrete(self) -> bool {
        use Family::*;
        matches!(
            self,
            Bernoulli
                | Binomial
                | Poisson
                | Categorical
                | NegativeBinomial
                | BetaBinomial
                | RoundedNormal
                | Exits
        )
    }

    /// Whether a draw takes one standard normal, which a proposal may steer.
    pub fn takes_a_normal(self) -> bool {
        matches!(self, Self::Normal | Self::LogNormal | Self::WrappedNormal | Self::RoundedNormal)
    }

    /// Whether it shrinks to a point when its second argument is 0.
    pub fn has_a_spread(self) -> bool {
        matches!(self, Self::Normal | Self::LogNormal | Self::WrappedNormal | Self::StudentT)
    }
}
