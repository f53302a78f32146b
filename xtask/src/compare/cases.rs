//! The jobs that are timed, on our side.

use anyhow::Result;
use corpuscle::models::{Growth, StochasticVolatility};
use corpuscle::{
    Backward, BlockModel, Filter, FilterBuilder, Likelihood, ParticleGibbs, Pmmh, Posterior,
    Purpose, Resampling, Smc2, Stream, Trigger, Weights, backward_simulation, simulate,
};
use corpuscle_benches::models::{TRANSITION, Volatility, four_states};
use corpuscle_benches::plain::Plain;
use serde_json::{Value, json};

/// Does the timed work for a seed, and returns a way to get the answer afterwards.
pub type Job = Box<dyn Fn(u64) -> Result<Box<dyn FnOnce() -> f64>>>;

pub struct Case {
    pub name: String,
    /// What the peers are sent.
    pub request: Value,
    /// The particle-steps, or the like, that times are divided by.
    pub work: usize,
    pub ours: Job,
    pub plain: Option<Job>,
    /// Ours once more with independent inputs, where the timed job keeps some fixed.
    pub spread: Option<Job>,
}

fn known(answer: f64) -> Result<Box<dyn FnOnce() -> f64>> {
    Ok(Box::new(move || answer))
}

type ByHand<Y> = fn(Plain, &[Y]) -> f64;

fn filters<M>(
    name: &'static str,
    model: M,
    rows: Vec<M::Observation>,
    by_hand: ByHand<M::Observation>,
) -> impl Iterator<Item = Case>
where
    M: BlockModel<Input = ()> + Clone + 'static,
    Value: From<Vec<M::Observation>>,
{
    let sizes = [100, 1000, 10_000, 100_000, 1_000_000]
        .into_iter()
        .flat_map(|particles| [(particles, 1.0), (particles, 0.5)]);
    sizes.map(move |(particles, threshold)| {
        let model = model.clone();
        let rows = rows[..(3_000_000 / particles).clamp(10, 1000)].to_vec();
        let request = json!({ "kind": "filter", "model": name, "data": Value::from(rows.clone()), "particles": particles, "threshold": threshold, "transition": TRANSITION });
        let builder = FilterBuilder::new(particles).trigger(Trigger::Ess(threshold));
        let same_rows = rows.clone();
        Case {
            name: format!("{name}, N = {particles}, {}", if threshold < 1.0 { "adaptive" } else { "always" }),
            request,
            work: particles * rows.len(),
            ours: Box::new(move |seed| known(builder.clone().seed(seed).build(model.clone())?.run(&rows)?)),
            plain: Some(Box::new(move |seed| known(by_hand(Plain { particles, threshold, seed }, &same_rows)))),
            spread: None,
        }
    })
}

/// From log-weights to ancestors.
fn resampler((scheme, count): (Resampling, usize)) -> Case {
    let name = format!("{scheme:?}").to_lowercase();
    let log_weights = Stream::new(1, Purpose::User, 0, 0).normals(count).to_vec();
    let request = json!({ "kind": "resample", "scheme": name, "data": log_weights });
    let log_weights = std::rc::Rc::new(log_weights);
    let ours: Job = Box::new(move |seed| {
        let ancestors = scheme.ancestors(&Weights::from_log(&log_weights)?, count, seed)?;
        let log_weights = log_weights.clone();
        Ok(Box::new(move || {
            ancestors.iter().map(|&at| log_weights[at as usize]).sum::<f64>() / count as f64
        }))
    });
    Case {
        name: format!("resampling, {name}, N = {count}"),
        request,
        work: count,
        ours,
        plain: None,
        spread: None,
    }
}

fn backward(rows: Vec<f64>) -> Result<Case> {
    let particles = 10_000;
    let work = 10_000 * rows.len();
    let model = Volatility::default();
    let request = json!({ "kind": "backward", "model": "volatility", "data": rows, "particles": particles, "threshold": 1.0 });
    let record = move |seed| {
        FilterBuilder::new(particles)
            .trigger(Trigger::Always)
            .seed(seed)
            .build(model)?
            .record(&rows)
    };
    let draw = move |history: &corpuscle::History<f64, f64>| -> Result<Box<dyn FnOnce() -> f64>> {
        let paths = backward_simulation(&model, history, particles, Backward::Mcmc(1))?;
        Ok(Box::new(move || {
            paths.marginal(paths.steps() / 2).and_then(|middle| middle.mean()).unwrap_or(f64::NAN)
        }))
    };
    let history = record(0)?;
    let ours: Job = Box::new(move |_| draw(&history));
    let spread: Job = Box::new(move |seed| draw(&record(seed)?));
    Ok(Case {
        name: format!("backward simulation by MCMC, N = {particles}"),
        request,
        work,
        ours,
        plain: None,
        spread: Some(spread),
    })
}

fn sqmc(rows: Vec<f64>, particles: usize) -> Case {
    let request = json!({ "kind": "sqmc", "data": rows, "particles": particles });
    let work = particles * rows.len();
    let builder = FilterBuilder::new(particles).quasi_random();
    let ours: Job = Box::new(move |seed| {
        known(builder.clone().seed(seed).build(Volatility::default())?.run(&rows)?)
    });
    Case { name: format!("SQMC, N = {particles}"), request, work, ours, plain: None, spread: None }
}

/// From chains for phi, the rows and a number of particles, a posterior.
type Sampler = fn(Pmmh<StochasticVolatility>, &[f64], usize) -> corpuscle::Result<Posterior>;

/// The time of our chains includes finding the mode, and the peer's are handed a start and a step size.
fn samplers(rows: Vec<f64>) -> impl Iterator<Item = Case> {
    let all: [(&str, &str, usize, usize, Sampler); 3] = [
        ("PMMH", "pmmh", 500, 400, |chains, rows, particles| {
            chains.likelihood(Likelihood::filter(particles.into())).run(rows)
        }),
        ("particle Gibbs", "gibbs", 100, 200, |chains, rows, particles| {
            Ok(ParticleGibbs::instead_of(chains).particles(particles).run(rows)?.posterior)
        }),
        ("SMC²", "smc2", 100, 100, |chains, rows, particles| {
            Ok(Smc2::instead_of(chains).filter(particles).without_growth().run(rows)?.posterior)
        }),
    ];
    all.into_iter().map(move |(name, kind, particles, iterations, sample)| {
        let rows = rows.clone();
        let work = particles * iterations * rows.len();
        let request =
            json!({ "kind": kind, "data": rows, "particles": particles, "iterations": iterations });
        let chains = Pmmh::new(StochasticVolatility::default(), iterations)
            .warm_up(0)
            .chains(1)
            .fix(&["sigma", "beta"]);
        let ours: Job = Box::new(move |seed| {
            known(sample(chains.clone().seed(seed), &rows, particles)?.diagnostics[0].summary.q50)
        });
        Case {
            name: format!("{name}, N = {particles}"),
            request,
            work,
            ours,
            plain: None,
            spread: None,
        }
    })
}

pub fn all() -> Result<impl Iterator<Item = Case>> {
    let returns = simulate(&Volatility::default(), 1000, 1)?.observations;
    let schemes =
        Resampling::ALL.iter().flat_map(|&scheme| [(scheme, 10_000), (scheme, 1_000_000)]);
    Ok(filters("volatility", Volatility::default(), returns.clone(), Plain::volatility)
        .chain(filters(
            "growth",
            Growth::default(),
            simulate(&Growth::default(), 1000, 1)?.observations,
            Plain::growth,
        ))
        .chain(filters(
            "four states",
            four_states(),
            simulate(&four_states(), 1000, 1)?.observations,
            Plain::four_states,
        ))
        .chain(schemes.map(resampler))
        .chain([backward(returns[..200].to_vec())?])
        .chain([4096, 65_536].map(|particles| sqmc(returns[..100].to_vec(), particles)))
        .chain(samplers(returns[..100].to_vec())))
}
