//! The five papers' experiments, one to a file. `chan`, `clapp`, `kozierski` and `poyiadjis` hold
//! what their experiments share.

mod cappe_ancestry;
mod cappe_degeneracy;
mod cappe_importance;
mod cappe_initial_state;
mod cappe_pulsated;
mod cappe_well_log;
mod chan;
mod chan_ess;
mod chan_mse;
mod clapp;
mod clapp_cost;
mod clapp_errors;
mod clapp_weights;
mod kozierski;
mod kozierski_dimensions;
mod kozierski_four_sensors;
mod kozierski_one_sensor;
mod kozierski_wrong_noise;
mod poyiadjis;
mod poyiadjis_bimodal;
mod poyiadjis_identifiability;
mod poyiadjis_linear;
mod poyiadjis_volatility;

use crate::suite::Suite;

pub const SUITE: Suite = Suite {
    name: "reproduce",
    title: "Five papers on sequential Monte Carlo, rerun",
    record: "xtask/src/papers/verdicts.md",
    experiments: &[
        chan_ess::EXPERIMENT,
        chan_mse::EXPERIMENT,
        kozierski_one_sensor::EXPERIMENT,
        kozierski_four_sensors::EXPERIMENT,
        kozierski_wrong_noise::EXPERIMENT,
        kozierski_dimensions::EXPERIMENT,
        cappe_importance::EXPERIMENT,
        cappe_degeneracy::EXPERIMENT,
        cappe_pulsated::EXPERIMENT,
        cappe_ancestry::EXPERIMENT,
        cappe_initial_state::EXPERIMENT,
        cappe_well_log::EXPERIMENT,
        clapp_errors::EXPERIMENT,
        clapp_cost::EXPERIMENT,
        clapp_weights::EXPERIMENT,
        poyiadjis_linear::EXPERIMENT,
        poyiadjis_identifiability::EXPERIMENT,
        poyiadjis_volatility::EXPERIMENT,
        poyiadjis_bimodal::EXPERIMENT,
    ],
};
