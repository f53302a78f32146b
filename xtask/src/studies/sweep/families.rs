//! The built-in models that have an exact answer, and how their parameters are drawn.

use anyhow::Result;
use corpuscle::math::{exp, ln};
use corpuscle::models::{Ar1, LocalLevel, PulsatedAr1, SensorWalk};
use corpuscle::{Parametric, Stream};

use super::exact::{self, Answer, Rows};
use Kind::{Between, Level, Plain, Signed, Size};

/// How a parameter changes with the data's units and offset.
#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    /// Not at all, and it may be any number.
    Plain,
    /// Not at all, and it lies between these.
    Between(f64, f64),
    /// It is positive, and goes with this power of the unit.
    Size(i32),
    /// It goes with this power of the unit, and may have either sign.
    Signed(i32),
    /// As the data do.
    Level,
}

pub struct Family {
    pub model: &'static str,
    /// In the model's order.
    pub parameters: &'static [(&'static str, Kind)],
    /// Those that a fit estimates. A posterior is of the last alone.
    pub fitted: &'static [&'static str],
    pub draw: fn(&mut Stream) -> Vec<f64>,
    pub solve: fn(&[f64], &Rows, bool) -> Result<Answer>,
    /// The column that is judged, and how it changes with the units.
    pub judged: (&'static str, Kind),
    /// The most rows, for a filter and for an estimator, that the exact answer can afford.
    pub longest: (usize, usize),
}

pub fn between(stream: &mut Stream, low: f64, high: f64) -> f64 {
    low + (high - low) * stream.uniform()
}

/// Evenly spread in the logarithm.
pub fn sized(stream: &mut Stream, low: f64, high: f64) -> f64 {
    exp(between(stream, ln(low), ln(high)))
}

const CORRELATION: Kind = Between(-1.0, 1.0);
const CHANCE: Kind = Between(0.0, 1.0);

pub const FAMILIES: &[Family] = &[
    Family {
        model: "local-level",
        parameters: &[
            ("level_var", Size(2)),
            ("obs_var", Size(2)),
            ("initial_mean", Level),
            ("initial_var", Size(2)),
        ],
        fitted: &["level_var", "obs_var"],
        draw: |s| {
            let level_var = if s.uniform() < 0.1 { 0.0 } else { sized(s, 1e-3, 10.0) };
            vec![level_var, 1.0, 0.0, sized(s, 0.1, 100.0)]
        },
        solve: |values, rows, smooth| {
            exact::linear(&LocalLevel::default().with_values(values)?, rows, smooth)
        },
        judged: ("mean", Level),
        longest: (500, 500),
    },
    Family {
        model: "ar1",
        parameters: &[("phi", CORRELATION), ("sigma_v", Size(1)), ("sigma_w", Size(1))],
        fitted: &["phi", "sigma_v", "sigma_w"],
        draw: |s| vec![between(s, -0.95, 0.99), sized(s, 0.3, 3.0), 1.0],
        solve: |values, rows, smooth| {
            exact::linear(&Ar1::default().with_values(values)?, rows, smooth)
        },
        judged: ("mean", Signed(1)),
        longest: (500, 500),
    },
    Family {
        model: "pulsated-ar1",
        parameters: &[
            ("phi", CORRELATION),
            ("sigma", Size(1)),
            ("noise_low", Size(1)),
            ("noise_high", Size(1)),
            ("period", Size(0)),
        ],
        fitted: &["phi", "sigma", "noise_high"],
        draw: |s| {
            vec![
                between(s, 0.5, 0.99),
                sized(s, 0.1, 1.0),
                sized(s, 0.2, 1.0),
                sized(s, 1.0, 5.0),
                sized(s, 5.0, 100.0),
            ]
        },
        solve: |values, rows, smooth| {
            exact::linear(&PulsatedAr1::default().with_values(values)?, rows, smooth)
        },
        judged: ("mean", Signed(1)),
        longest: (500, 500),
    },
    Family {
        model: "sensor-walk",
        parameters: &[
            ("step_sd", Size(1)),
            ("sensor_sd", Size(1)),
            ("initial_mean", Level),
            ("initial_sd", Size(1)),
        ],
        fitted: &["step_sd", "sensor_sd"],
        draw: |s| vec![sized(s, 0.05, 2.0), 1.0, 0.0, sized(s, 0.3, 10.0)],
        solve: |values, rows, smooth| {
            exact::linear(
                &SensorWalk::<Vec<f64>>::new(4, 1.0, 1.0)?.with_values(values)?,
                rows,
                smooth,
            )
        },
        judged: ("mean", Level),
        longest: (500, 500),
    },
    Family {
        model: "linear-gaussian",
        parameters: &[
            ("transition[0][0]", Plain),
            ("transition[0][1]", Plain),
            ("transition[1][0]", Plain),
            ("transition[1][1]", Plain),
            ("transition_cov[0][0]", Size(2)),
            ("transition_cov[1][0]", Signed(2)),
            ("transition_cov[1][1]", Size(2)),
            ("observation[0][0]", Plain),
            ("observation[0][1]", Plain),
            ("observation_cov[0][0]", Size(2)),
            ("initial_mean[0]", Level),
            ("initial_mean[1]", Signed(1)),
            ("initial_cov[0][0]", Size(2)),
            ("initial_cov[1][0]", Signed(2)),
            ("initial_cov[1][1]", Size(2)),
        ],
        fitted: &["transition_cov[1][1]", "observation_cov[0][0]"],
        // A level with a damped trend. The level sometimes has no noise of its own.
        draw: |s| {
            let transition = [1.0, 1.0, 0.0, between(s, 0.5, 1.0)];
            let level_var = if s.uniform() < 0.2 { 0.0 } else { sized(s, 0.01, 1.0) };
            let noise = [level_var, 0.0, sized(s, 0.01, 1.0)];
            let start = [0.0, 0.0, sized(s, 0.1, 30.0), 0.0, sized(s, 0.01, 1.0)];
            [&transition[..], &noise, &[1.0, 0.0, 1.0], &start].concat()
        },
        solve: exact::two_states,
        judged: ("x0_mean", Level),
        longest: (500, 300),
    },
    Family {
        model: "switching-ar",
        parameters: &[
            ("coefficient0", Plain),
            ("coefficient1", Plain),
            ("stay0", CHANCE),
            ("stay1", CHANCE),
            ("sigma", Size(1)),
        ],
        fitted: &["coefficient0", "coefficient1", "stay0", "stay1", "sigma"],
        draw: |s| {
            vec![
                between(s, 0.5, 0.95),
                between(s, -0.9, 0.0),
                between(s, 0.8, 0.98),
                between(s, 0.8, 0.98),
                1.0,
            ]
        },
        solve: exact::switching,
        judged: ("regime1_prob", Plain),
        longest: (500, 500),
    },
    Family {
        model: "stochastic-volatility",
        parameters: &[("phi", CORRELATION), ("sigma", Size(0)), ("beta", Size(1))],
        fitted: &["phi", "sigma", "beta"],
        draw: |s| vec![between(s, 0.7, 0.98), sized(s, 0.15, 0.8), 1.0],
        solve: exact::volatility,
        judged: ("mean", Plain),
        longest: (500, 500),
    },
    Family {
        model: "binomial-logit",
        parameters: &[("rho", Plain), ("sigma", Size(0))],
        fitted: &["rho", "sigma"],
        draw: |s| vec![between(s, 0.3, 0.98), sized(s, 0.1, 0.7)],
        solve: exact::binomial,
        judged: ("mean", Plain),
        longest: (500, 200),
    },
    Family {
        model: "growth",
        parameters: &[
            ("theta1", Plain),
            ("theta2", Plain),
            ("theta3", Plain),
            ("sigma_v", Size(0)),
            ("c", Signed(1)),
            ("sigma_w", Size(1)),
            ("initial_var", Size(0)),
        ],
        fitted: &["sigma_v"],
        draw: |s| {
            vec![
                between(s, 0.3, 0.6),
                between(s, 15.0, 25.0),
                between(s, 4.0, 8.0),
                sized(s, 2.0, 4.0),
                0.05,
                sized(s, 0.7, 3.0),
                5.0,
            ]
        },
        solve: exact::growth,
        judged: ("mean", Plain),
        longest: (200, 40),
    },
    Family {
        model: "ricker",
        parameters: &[
            ("log_r", Plain),
            ("sigma", Size(0)),
            ("phi", Size(0)),
            ("initial_size", Size(0)),
        ],
        fitted: &["phi"],
        draw: |s| {
            vec![between(s, 1.0, 3.5), sized(s, 0.25, 0.5), sized(s, 3.0, 20.0), sized(s, 1.0, 7.0)]
        },
        solve: exact::ricker,
        judged: ("mean", Plain),
        longest: (500, 100),
    },
    Family {
        model: "change-point",
        parameters: &[
            ("jump_prob", CHANCE),
            ("level_mean", Level),
            ("level_sd", Size(1)),
            ("noise_sd", Size(1)),
            ("outlier_prob", CHANCE),
            ("outlier_stay", CHANCE),
            ("outlier_mean", Level),
            ("outlier_sd", Size(1)),
        ],
        fitted: &["noise_sd"],
        draw: |s| {
            vec![
                sized(s, 0.004, 0.1),
                0.0,
                sized(s, 2.0, 6.0),
                1.0,
                sized(s, 0.004, 0.05),
                between(s, 0.2, 0.8),
                0.0,
                10.0,
            ]
        },
        solve: exact::change_point,
        judged: ("mean", Level),
        longest: (500, 100),
    },
    Family {
        model: "manoeuvring-target",
        parameters: &[
            ("turn_rate", Size(0)),
            ("stay", CHANCE),
            ("acceleration_sd", Size(1)),
            ("position_sd", Size(1)),
            ("initial_x", Level),
            ("initial_vx", Signed(1)),
            ("initial_y", Level),
            ("initial_vy", Signed(1)),
            ("initial_position_sd", Size(1)),
            ("initial_velocity_sd", Size(1)),
        ],
        fitted: &["position_sd"],
        draw: |s| {
            vec![
                sized(s, 0.1, 0.5),
                between(s, 0.7, 0.97),
                sized(s, 0.02, 0.3),
                sized(s, 0.4, 1.5),
                0.0,
                1.0,
                0.0,
                0.0,
                1.0,
                0.3,
            ]
        },
        solve: exact::manoeuvring,
        judged: ("px_mean", Level),
        longest: (7, 5),
    },
];
