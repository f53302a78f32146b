//! Poyiadjis, Singh and Doucet: recursive maximum likelihood.

use anyhow::Result;
use corpuscle::{
    BlockModel, FilterBuilder, Gain, Gradient, Likelihood, Parametric, RecursiveFit,
    RecursiveOptions, SearchOptions, Simulator, Trigger, simulate,
};
use corpuscle_plot::{Figure, Panel};

use crate::claim::{Measurement, Verdict, mean, pms};
use crate::experiment::Context;

pub trait Example:
    BlockModel<Observation = f64, Input = ()>
    + Simulator<Observation = f64, Input = ()>
    + Parametric
    + Clone
    + 'static
{
}

impl<
    M: BlockModel<Observation = f64, Input = ()>
        + Simulator<Observation = f64, Input = ()>
        + Parametric
        + Clone
        + 'static,
> Example for M
{
}

pub const OURS: &str =
    "Our runs use automatic gains, blocks of 10, sorted resampling and iterate averaging.";

/// One way to run the recursion.
#[derive(Clone)]
pub struct Recipe<M: BlockModel> {
    pub name: &'static str,
    pub filter: FilterBuilder<M>,
    pub search: SearchOptions,
    pub block: usize,
}

impl<M: Example> Recipe<M> {
    /// As printed: one row at a time, with given gains and no averaging.
    pub fn printed(
        name: &'static str,
        filter: FilterBuilder<M>,
        gradient: Gradient,
        step: Gain,
        perturbations: &[f64],
    ) -> Self {
        let search = SearchOptions::new(gradient)
            .step(step)
            .perturbation(Gain::power_law(0.0, 0.101).sizes(perturbations))
            .averaging(false);
        Self { name, filter: filter.trigger(Trigger::Always), search, block: 1 }
    }

    /// Our default, which is FDSA, then SPSA and second-order SPSA.
    pub fn ours(filter: FilterBuilder<M>) -> [Self; 3] {
        let gradients = [
            ("our default", Gradient::Fdsa),
            ("our SPSA", Gradient::Spsa),
            ("our second-order SPSA", Gradient::SecondOrder),
        ];
        gradients.map(|(name, gradient)| Self {
            name,
            filter: Likelihood::smoothed(filter.clone()),
            search: SearchOptions::new(gradient),
            block: 10,
        })
    }
}

/// A model, a start, and the parameters to estimate, which come first in the model.
pub struct Problem<M> {
    pub truth: M,
    pub start: M,
    pub free: usize,
    pub steps: usize,
    pub replicates: usize,
}

pub struct Runs {
    pub name: String,
    /// The first replicate's estimates as the rows come.
    trace: Vec<(f64, Vec<f64>)>,
    /// Each replicate's last estimate.
    pub ends: Vec<Vec<f64>>,
}

impl<M: Example> Problem<M> {
    pub fn solve(&self, context: &Context, recipe: &Recipe<M>) -> Result<Runs> {
        let fixed: Vec<String> = self
            .truth
            .parameters()
            .into_iter()
            .skip(self.free)
            .map(|parameter| parameter.name)
            .collect();
        let mut traces = context.replicates(self.replicates, |seed| {
            let options = RecursiveOptions::default()
                .search(recipe.search.clone().seed(seed))
                .block(recipe.block)
                .fix(&fixed);
            let mut fit =
                RecursiveFit::new(self.start.clone(), recipe.filter.clone().seed(seed), options)?;
            let mut trace = vec![(0.0, fit.search().estimate())];
            for (part, rows) in simulate(&self.truth, self.steps, seed)?
                .observations
                .chunks(self.steps / 200)
                .enumerate()
            {
                match fit.run(rows) {
                    // A run that diverges is a finding, and ends where it was.
                    Err(error) if error.is_numerical() => break,
                    other => other?,
                };
                trace.push((((part + 1) * rows.len()) as f64, fit.search().estimate()));
            }
            Ok(trace)
        })?;
        let ends = traces.iter().map(|trace| trace[trace.len() - 1].1.clone()).collect();
        Ok(Runs { name: recipe.name.into(), trace: traces.swap_remove(0), ends })
    }

    /// Whether the mean estimate ends within `allowed(true value)` of the truth.
    pub fn judge(&self, runs: &Runs, allowed: impl Fn(f64) -> f64) -> (String, Verdict) {
        let truth = self.truth.values();
        let free = 0..self.free;
        let ends: Vec<Measurement> =
            free.clone().map(|k| mean(runs.ends.iter().map(|end| end[k]))).collect();
        let near =
            |end: &&Vec<f64>| free.clone().all(|k| (end[k] - truth[k]).abs() <= allowed(truth[k]));
        let finding = format!(
            "ends at ({}); {} of {} runs are within",
            pms(ends.clone()),
            runs.ends.iter().filter(near).count(),
            runs.ends.len()
        );
        (
            finding,
            Verdict::all(ends.iter().zip(&truth).map(|(end, truth)| {
                Verdict::within(*end, truth - allowed(*truth), truth + allowed(*truth))
            })),
        )
    }

    pub fn figure(&self, title: &str, all: &[Runs]) -> Figure {
        let panel = |(k, parameter): (usize, corpuscle::Parameter)| {
            let line = |panel: Panel, runs: &Runs| {
                panel.line(&runs.name, runs.trace.iter().map(|(row, values)| (*row, values[k])))
            };
            all.iter().fold(Panel::new("row", &parameter.name), line).rule("truth", parameter.value)
        };
        Figure::new(
            title,
            self.truth.parameters().into_iter().take(self.free).enumerate().map(panel),
        )
    }

    /// The paper's recipe and ours, each held to 5% of the truth.
    pub fn compare(
        &self,
        context: &Context,
        findings: &mut crate::experiment::Findings,
        printed: Recipe<M>,
        ours: FilterBuilder<M>,
    ) -> Result<Vec<Runs>> {
        use crate::claim::Kind::{Ours, Paper};
        let recipes = [printed].into_iter().chain(Recipe::ours(ours));
        let mut all = Vec::new();
        for (recipe, (kind, id)) in recipes.zip([
            (Paper, "printed"),
            (Ours, "default"),
            (Ours, "spsa"),
            (Ours, "second-order"),
        ]) {
            all.push(self.solve(context, &recipe)?);
            let (finding, verdict) = self.judge(&all[all.len() - 1], |truth| 0.05 * truth);
            let statement = format!(
                "With {} the mean estimate ends near {:?} (we ask 5%).",
                recipe.name,
                &self.truth.values()[..self.free]
            );
            findings.claim(kind, id, &statement, finding, verdict);
        }
        Ok(all)
    }
}
