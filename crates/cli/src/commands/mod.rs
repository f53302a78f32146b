//! The commands, each written once for any model in the catalogue.

mod filter;
mod fit;
mod models;
mod sample;
mod simulate;
mod smooth;

use corpuscle::FittedParameter;
use corpuscle_series::Record;
use serde_json::{Map, Value, json};

use crate::args::Command;
use crate::catalogue::cells::{Cells, Listed};
use crate::catalogue::entry::{Entry, Structure};
use crate::catalogue::shape::Shape;
use crate::failure::Outcome;
use crate::names::listed;
use crate::parameters::describe;
use crate::report::{Basics, Report, number};
use crate::watch::Watch;
pub use models::models;

/// A catalogue entry with its model's type taken out.
pub trait Runnable: Send + Sync {
    fn name(&self) -> &'static str;

    /// Its part of `corpuscle models --json`.
    fn listing(&self) -> Outcome<Value>;

    fn run(&self, command: &Command) -> Outcome<()>;
}

impl<M: Listed> Runnable for Entry<M> {
    fn name(&self) -> &'static str {
        self.name
    }

    fn listing(&self) -> Outcome<Value> {
        models::listing(self)
    }

    fn run(&self, command: &Command) -> Outcome<()> {
        match command {
            Command::Simulate(args) => simulate::run(self, args),
            Command::Filter(args) => filter::run(self, args),
            Command::Smooth(args) => smooth::run(self, args),
            Command::Fit(args) => fit::run(self, args),
            Command::Sample(args) => sample::run(self, args),
            Command::Models { .. } | Command::Completions { .. } => Ok(()),
        }
    }
}

impl<M: Listed> Entry<M> {
    fn watch(&self, model: &M) -> Watch {
        Watch::new(self.centred, (self.simulate)(model, self.events, 0))
    }

    fn basics(
        &self,
        method: impl ToString,
        model: &M,
        structure: &Structure,
        seed: u64,
        records: &[Record],
    ) -> Basics {
        let missing =
            records.iter().filter(|record| record.values.iter().all(Option::is_none)).count();
        let parameters = describe(model, structure);
        Basics {
            model: self.name,
            method: method.to_string(),
            steps: records.len(),
            missing,
            seed,
            parameters,
        }
    }
}

fn cells(records: &[Record]) -> impl Iterator<Item = Cells<'_>> {
    let earlier = [Some(0.0)].into_iter().chain(records.iter().map(|record| record.values[0]));
    records.iter().zip(earlier).map(|(record, before)| Cells { values: &record.values, before })
}

/// The whole series as a model's rows, after a look at whether it suits the model.
fn rows<M: Listed>(
    records: &[Record],
    watch: &mut Watch,
) -> Vec<(Option<M::Observation>, M::Input)> {
    records.iter().enumerate().for_each(|(step, record)| watch.data(step, record));
    cells(records).map(Cells::row).collect()
}

pub fn report_belief(report: &mut Report, shape: &Shape, belief: &[f64]) {
    report.field(
        "last_state",
        shape
            .columns()
            .into_iter()
            .zip(belief)
            .map(|(name, value)| (name, json!(value)))
            .collect::<Map<_, _>>(),
    );
    let component = |(k, name): (usize, &String)| {
        let [mean, sd, ..] = Shape::statistics(belief, k);
        format!("{name} = {} ± {}", number(mean), number(sd))
    };
    let events = shape
        .events
        .iter()
        .zip(&belief[shape.first_event()..])
        .map(|(event, chance)| format!("P({}) = {chance:.3}", event.name));
    report.line(
        "last state",
        listed(shape.components.iter().enumerate().take(8).map(component).chain(events)),
    );
}

pub fn report_estimates(report: &mut Report, parameters: &[FittedParameter], converged: bool) {
    report.field(
        "standard_errors",
        parameters
            .iter()
            .map(|own| (own.name.clone(), json!(own.standard_error)))
            .collect::<Map<_, _>>(),
    );
    report.field(
        "on_bound",
        parameters.iter().filter(|own| own.on_bound).map(|own| &own.name).collect::<Vec<_>>(),
    );
    report.field("converged", converged);
    report.line("converged", if converged { "yes" } else { "no" });
    for own in parameters {
        let lacking = if own.on_bound { "(on a bound)" } else { "(no standard error)" };
        let error =
            own.standard_error.map_or(lacking.into(), |error| format!("± {}", number(error)));
        report.line(&format!("  {}", own.name), format_args!("{} {error}", number(own.value)));
    }
}
