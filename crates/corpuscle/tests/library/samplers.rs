//! Conditional SMC, particle Gibbs and SMC².

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use corpuscle::models::{Ar1, LocalLevel};
use corpuscle::prelude::*;
use corpuscle::{
    ConditionalSmc, Diagnostics, ParticleGibbs, Purpose, Smc2, Stream, rts, with_threads,
};
use corpuscle_benches::grid::Grid;

use crate::support::*;

/// One sweep from an exact draw must give an exact draw. With two particles, any mistake in it is large.
#[test]
fn conditional_smc_keeps_the_smoothing_distribution_with_two_particles() {
    let rows = [Some(2.5), None, Some(-1.0), Some(3.0)];
    // The unit walk's precision given the rows, and that times its mean.
    let precision = matrix(&[
        [3.0, -1.0, 0.0, 0.0],
        [-1.0, 2.0, -1.0, 0.0],
        [0.0, -1.0, 3.0, -1.0],
        [0.0, 0.0, -1.0, 2.0],
    ]);
    let covariance = precision.try_inverse().unwrap();
    let mean = &covariance * matrix(&[[2.5], [0.0], [-1.0], [3.0]]);
    close(mean[1], rts(&unit_walk(), &rows).unwrap()[1].mean()[0], 1e-12);
    let spread = Covariance::new(covariance.clone()).unwrap();
    let exact_draws = MultivariateNormal::new(mean.as_slice().to_vec(), &spread);
    let pairs = || (0..4).flat_map(|i| (0..=i).map(move |j| (i, j)));
    let exact: Vec<f64> = mean.iter().copied().chain(pairs().map(|at| covariance[at])).collect();
    let renewed = AtomicUsize::new(0);
    agrees("three sweeps", &exact, 30_000, |seed| {
        let mut path = exact_draws.draw(&mut Stream::new(seed, Purpose::User, 0, 0).noise());
        for sweep in 0..3 {
            let are_new =
                ConditionalSmc::new(2).update(&unit_walk(), &rows, &mut path, 3 * seed + sweep)?;
            renewed.fetch_add(usize::from(are_new[0]), Ordering::Relaxed);
        }
        let products = pairs().map(|(i, j)| (path[i] - mean[i]) * (path[j] - mean[j]));
        Ok(path.iter().copied().chain(products).collect())
    });
    // A kernel that never moved would pass the rest.
    assert!(renewed.into_inner() > 10_000);
}

#[test]
fn conditional_smc_refuses_one_particle_and_a_path_of_another_length() {
    assert!(ConditionalSmc::new(1).first_path(&unit_walk(), &[1.0], 0).is_err());
    assert!(ConditionalSmc::new(5).update(&unit_walk(), &[1.0], &mut [0.0; 2], 0).is_err());
    let small = ConditionalSmc::new(1000).memory_limit(1000);
    assert!(matches!(small.first_path(&unit_walk(), &[1.0], 0), Err(Error::TooLarge(_))));
}

/// [`Skewed`], with a parameter in its move and in its sensor.
#[derive(Clone, Copy, Debug)]
struct Tilted {
    gain: f64,
}

parametric!(Tilted { gain: Range::open(0.0, 1.0) });

impl Model for Tilted {
    type State = f64;
    type Observation = f64;
    type Input = ();

    fn initial(&self, _: Step) -> impl Density<f64> {
        Normal::new(self.gain, 0.8)
    }

    fn transition(&self, _: Step, x: &f64) -> impl Density<f64> {
        Normal::new(self.gain * x + 0.4 * math::softplus(-x), 0.6)
    }

    fn observation(&self, _: Step, x: &f64) -> impl Density<f64> {
        Normal::new(x + 0.3 * self.gain * math::exp(0.8 * x), 0.7)
    }
}

/// The log-evidence, and the posterior mean of each quantity, from the log-density and the quantities in each cell.
fn quadrature<const N: usize>(
    cells: impl Iterator<Item = (f64, [f64; N])>,
    size: f64,
) -> (f64, [f64; N]) {
    let cells: Vec<_> = cells.collect();
    let log_total = math::log_sum_exp(&cells.iter().map(|cell| cell.0).collect::<Vec<_>>());
    let mean = |k: usize| cells.iter().map(|(log, own)| (log - log_total).exp() * own[k]).sum();
    (log_total + size.ln(), std::array::from_fn(mean))
}

#[test]
fn both_match_a_grid_on_a_skewed_model() {
    let model = Tilted { gain: 0.7 };
    let rows = with_gaps(&model, 20);
    let grid = Grid::new(-6.0, 8.0, 200);
    let cell = |k: i32| {
        let model = Tilted { gain: (f64::from(k) + 0.5) / 60.0 };
        let solution = grid.filter(&model, &rows);
        let state = grid.mean_of(&grid.smooth(&model, &solution)[7], |x| x);
        (solution.log_likelihood, [model.gain, model.gain.powi(2), model.gain * state])
    };
    let (log_evidence, [mean, square, product]) = quadrature((0..60).map(cell), 1.0 / 60.0);

    let joint = ParticleGibbs::instead_of(Pmmh::new(model, 4000))
        .particles(4)
        .with_paths()
        .run(&rows)
        .unwrap();
    has_moments(&joint.posterior.diagnostics[0], mean, (square - mean * mean).sqrt());
    let products = |(gains, paths): (&Vec<f64>, &Vec<Vec<f64>>)| -> Vec<f64> {
        gains.iter().zip(paths).map(|(gain, path)| gain * path[7]).collect()
    };
    let products: Vec<_> =
        joint.posterior.draws[0].iter().zip(&joint.paths).map(products).collect();
    let found = Diagnostics::of(&products).unwrap();
    close(found.summary.mean, product, 4.0 * found.summary.sd / found.ess.sqrt());

    let sequential = Smc2::instead_of(Pmmh::new(model, 4000)).run(&rows).unwrap();
    has_moments(&sequential.posterior.diagnostics[0], mean, (square - mean * mean).sqrt());
    close(
        sequential.log_evidence.value,
        log_evidence,
        4.0 * sequential.log_evidence.standard_error,
    );
}

#[test]
fn both_match_quadrature_of_the_kalman_likelihood() {
    let model = Ar1::new(0.7, 1.0, 1.0).unwrap();
    let prior = LogNormal::new(0.0, 0.5);
    let rows = with_gaps(&model, 30);
    let exact = |rows: &[Option<f64>]| {
        let cell = |k: i32| {
            let phi = (f64::from(k % 100) + 0.5) / 50.0 - 1.0;
            let sigma = (f64::from(k / 100) + 0.5) / 20.0;
            let likelihood =
                KalmanFilter::new(Ar1::new(phi, sigma, 1.0).unwrap()).run(rows).unwrap();
            (
                likelihood + prior.log_density(&sigma) - 2f64.ln(),
                [phi, phi * phi, sigma, sigma * sigma],
            )
        };
        quadrature((0..10_000).map(cell), 1.0 / 1000.0)
    };
    let (log_evidence, moments) = exact(&rows);
    let chains =
        |iterations| Pmmh::new(model, iterations).fix(&["sigma_w"]).prior("sigma_v", prior);
    let gibbs = ParticleGibbs::instead_of(chains(4000)).particles(8).run(&rows).unwrap().posterior;
    for (found, exact) in gibbs.diagnostics.iter().zip(moments.chunks(2)) {
        has_moments(found, exact[0], (exact[1] - exact[0] * exact[0]).sqrt());
    }

    // From two particles the filters have to grow, which must leave no bias.
    let (early_evidence, early) = exact(&rows[..10]);
    let wanted =
        [moments[0], moments[1], moments[2], moments[3], log_evidence, early[2], early_evidence];
    agrees("SMC²", &wanted, 12, |seed| {
        let found = Smc2::instead_of(chains(1000).seed(seed)).filter(2).run(&rows)?;
        assert!(found.posterior.particles > Some(8));
        let mut all = Vec::new();
        for Diagnostics { summary, .. } in found.posterior.diagnostics {
            all.extend([summary.mean, summary.mean.powi(2) + summary.sd.powi(2)]);
        }
        let early = &found.rows[9];
        all.extend([found.log_evidence.value, early.summaries[1].mean, early.log_evidence.value]);
        Ok(all)
    });
}

#[test]
fn smc2_takes_a_sharp_row_under_a_vague_prior_that_lies_far_from_the_start() {
    let model = LocalLevel::new(1.0, 1.0, 0.0, 1.0).unwrap();
    let chains = Pmmh::new(model, 2000).fix(&["level_var", "obs_var", "initial_var"]);
    let prior = Normal::new(1e9, 1e6);
    // The prior's constant is left out, and must not count.
    let chains = chains.log_prior("initial_mean", move |mean| prior.log_density(&mean) + 100.0);
    let found = Smc2::instead_of(chains).run(&[1e9 + 5e5]).unwrap();
    assert_eq!(found.posterior.warnings, [""; 0]);
    let summary = found.posterior.diagnostics[0].summary;
    close(summary.mean, 1e9 + 5e5, 4.0 * summary.sd / found.posterior.diagnostics[0].ess.sqrt());
    close(
        found.log_evidence.value,
        prior.log_density(&(1e9 + 5e5)),
        4.0 * found.log_evidence.standard_error,
    );
}

#[test]
fn smc2_refuses_a_flat_prior_and_too_few_particles_and_keeps_its_work_when_stopped() {
    let model = Tilted { gain: 0.5 };
    let rows = series(&model, 20);
    let refusal = Smc2::instead_of(Pmmh::new(Ar1::default(), 100)).run(&rows).unwrap_err();
    assert!(refusal.to_string().contains("the prior of sigma_v"), "{refusal}");
    assert!(Smc2::instead_of(Pmmh::new(model, 8)).run(&rows).is_err());

    let done = AtomicUsize::new(0);
    let tick = || _ = done.fetch_add(1, Ordering::Relaxed);
    let sampler = Smc2::instead_of(Pmmh::new(model, 200).draws_so_far());
    let stopped = sampler.run_until(&rows, tick, || done.load(Ordering::Relaxed) == 5).unwrap();
    assert_eq!(stopped.rows, sampler.run(&rows).unwrap().rows[..5]);
    assert!(stopped.posterior.warnings[0].contains("first 5 rows"));
}

#[test]
fn smc2_doubts_its_evidence_when_the_data_outrun_its_filters() {
    let model = Ar1::new(0.8, 0.05, 0.5).unwrap();
    let warnings = |rows: &[f64], seed| {
        let chains = Pmmh::new(model, 400).fix(&["phi", "sigma_w"]).seed(seed);
        let chains = chains.prior("sigma_v", LogNormal::new(-2.0, 0.2));
        let found = Smc2::instead_of(chains).without_growth().run(rows).unwrap();
        found.posterior.warnings.join(" ")
    };
    for seed in 0..3 {
        assert_eq!(warnings(&[0.1, -0.4, 0.3, 0.6, -0.2, 0.0, -0.5, 0.2], seed), "");
        let shifted = warnings(&[0.1, -0.4, -2.5, -2.5, -2.5, -2.5, -2.5, -2.5], seed);
        assert!(shifted.contains("favoured paths"), "{shifted}");
    }
}

#[test]
fn smc2_notices_an_evidence_that_is_too_low_by_one() {
    let rows = series(&Tilted { gain: 0.5 }, 10);
    let is_doubted = |shortfall: f64| {
        let done = Arc::new(AtomicUsize::new(0));
        let seen = done.clone();
        // Only the check after the last row meets the higher prior.
        let prior = move |_| if seen.load(Ordering::Relaxed) == 10 { shortfall } else { 0.0 };
        let sampler =
            Smc2::instead_of(Pmmh::new(Tilted { gain: 0.5 }, 1000).log_prior("gain", prior));
        let tick = || _ = done.fetch_add(1, Ordering::Relaxed);
        let found = sampler.run_until(&rows, tick, || false).unwrap();
        found.posterior.warnings.join(" ").contains("importance sampling puts")
    };
    assert!(!is_doubted(0.0));
    assert!(is_doubted(1.0));
}

#[test]
fn smc2_that_is_stopped_while_it_starts_again_reports_its_last_whole_row() {
    let model = Tilted { gain: 0.5 };
    let rows = series(&model, 20);
    let sampler =
        Smc2::instead_of(Pmmh::new(model, 200).draws_so_far()).filter(FilterBuilder::new(16));
    // Counts the looks at whether to stop, which are in one order on one thread.
    let stopped_at = |last_look: usize| {
        let looks = AtomicUsize::new(0);
        let ends = Mutex::new(Vec::new());
        let tick = || ends.lock().unwrap().push(looks.load(Ordering::Relaxed));
        let stop = || looks.fetch_add(1, Ordering::Relaxed) >= last_look;
        let found = with_threads(1, || sampler.run_until(&rows, tick, stop)).unwrap().unwrap();
        (found, ends.into_inner().unwrap())
    };
    let (whole, ends) = stopped_at(usize::MAX);
    let has_grown = |row: &usize| whole.rows[*row].particles > whole.rows[row - 1].particles;
    let grown = (1..rows.len()).rfind(has_grown).unwrap();

    let (between_rows, _) = stopped_at(ends[grown - 1]);
    let (while_starting_again, _) = stopped_at(ends[grown] - 1);
    assert_eq!(between_rows.rows.len(), grown);
    assert!(between_rows.posterior.acceptance_rate > 0.0);
    assert_eq!(while_starting_again, between_rows);
}

#[derive(Clone)]
struct Pinned {
    start: f64,
}

parametric!(Pinned { start: Range::open(-5.0, 5.0) });

impl Model for Pinned {
    type State = f64;
    type Observation = f64;
    type Input = ();

    fn initial(&self, _: Step) -> impl Density<f64> {
        Fixed(self.start)
    }

    fn transition(&self, _: Step, x: &f64) -> impl Density<f64> {
        Normal::new(*x, 1.0)
    }

    fn observation(&self, _: Step, x: &f64) -> impl Density<f64> {
        Normal::new(*x, 1.0)
    }
}

#[test]
fn gibbs_says_when_the_path_fixes_a_parameter() {
    let joint =
        ParticleGibbs::instead_of(Pmmh::new(Pinned { start: 0.0 }, 50)).run(&[0.5, 1.0]).unwrap();
    assert!(joint.posterior.warnings.iter().any(|warning| warning.contains("fix start exactly")));
}
