//! What each refinement of stochastic approximation buys.

use anyhow::Result;
use corpuscle::models::StochasticVolatility;
use corpuscle::{
    Axis, Filter, FilterBuilder, Gradient, Likelihood, Parametric, Purpose, Search, SearchOptions,
    Stream, simulate,
};

use crate::claim::Kind::Ours;
use crate::claim::{Measurement, Verdict, mean, pm, ratio, variance};
use crate::experiment::{Context, Experiment, Findings};

pub const EXPERIMENT: Experiment =
    Experiment { name: "searches", title: "Stochastic approximation", run };

/// The true loss at the estimate, from all ones, after so many values with independent noise.
fn loss(
    context: &Context,
    gradient: Gradient,
    size: usize,
    budget: usize,
    noise: f64,
    loss: fn(&[f64]) -> f64,
) -> Result<Measurement> {
    let losses = context.replicates(context.size(100, 20), |seed| {
        let mut search = Search::new(
            &vec![Axis::free(1.0); size],
            SearchOptions::new(gradient).common_random_numbers(false).seed(seed),
        )?;
        while search.evaluations() < budget {
            search
                .step(|x, seed| loss(x) + noise * Stream::new(seed, Purpose::User, 0, 0).normal());
        }
        Ok(loss(&search.estimate()))
    });
    losses.map(mean)
}

fn run(context: &Context, findings: &mut Findings) -> Result<()> {
    findings.ours(
        "automatic gains throughout. The valley is Σ 10ᵏ (xₖ + xₖ₊₁ / 2)² in 4 dimensions, with noise 0.001 and 3,000 values; the bowl is Σ x² \
         in 20, with noise 0.1 and 1,000. The gradient is that of a 200-row volatility likelihood in φ, with 500 particles.",
    );
    let valley = |x: &[f64]| {
        (0..4).map(|k| 10f64.powi(k as i32) * (x[k] + 0.5 * x[(k + 1) % 4]).powi(2)).sum()
    };
    let bowl = |x: &[f64]| x.iter().map(|x| x * x).sum();
    let second = ratio(
        loss(context, Gradient::SecondOrder, 4, 3000, 1e-3, valley)?,
        loss(context, Gradient::Spsa, 4, 3000, 1e-3, valley)?,
    );
    let statement = "On an ill-conditioned quadratic, second-order SPSA beats first-order at equal evaluations.";
    findings.claim(
        Ours,
        "second-order",
        statement,
        format!("{} times the loss", pm(second)),
        Verdict::below(second, 1.0),
    );
    let wide = ratio(
        loss(context, Gradient::Spsa, 20, 1000, 0.1, bowl)?,
        loss(context, Gradient::Fdsa, 20, 1000, 0.1, bowl)?,
    );
    findings.claim(
        Ours,
        "dimensions",
        "In 20 dimensions SPSA beats FDSA at equal evaluations.",
        format!("{} times the loss", pm(wide)),
        Verdict::below(wide, 1.0),
    );

    let model = StochasticVolatility::new(0.9, 0.4, 0.7)?;
    let rows = simulate(&model, 200, context.seed)?.observations;
    let spread = |common: bool, filter: FilterBuilder<StochasticVolatility>| {
        let gradients = context.replicates(context.size(400, 60), |seed| {
            let mut search = Search::new(
                &[Axis::logit(0.9, -1.0, 1.0)],
                SearchOptions::default().common_random_numbers(common).seed(seed),
            )?;
            let value = |probe: &corpuscle::Probe| {
                filter
                    .clone()
                    .seed(probe.seed)
                    .build(model.with("phi", probe.point[0])?)?
                    .run(&rows)
            };
            let values =
                search.probes().iter().map(value).collect::<corpuscle::Result<Vec<_>>>()?;
            Ok(search.tell(&values)?.map_or(f64::NAN, |gradient| gradient[0]))
        });
        gradients.map(|gradients| variance(&gradients))
    };
    let smoothed = || Likelihood::smoothed(500.into());
    let sorted = ratio(spread(true, smoothed())?, spread(false, smoothed())?);
    let unsorted = ratio(spread(true, 500.into())?, spread(false, 500.into())?);
    let finding = format!(
        "{} times the variance with sorted resampling, {} without",
        pm(sorted),
        pm(unsorted)
    );
    findings.claim(
        Ours,
        "common-numbers",
        "Common random numbers cut the gradient's variance.",
        finding,
        Verdict::below(sorted, 1.0),
    );
    Ok(())
}
