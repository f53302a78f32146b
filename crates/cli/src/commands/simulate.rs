//! `corpuscle simulate`.

use std::path::Path;

use corpuscle_plot::{Panel, Thinned};

use crate::args::SimulateArgs;
use crate::catalogue::cells::Listed;
use crate::catalogue::entry::Entry;
use crate::charts::traces;
use crate::failure::{Failure, Outcome};
use crate::output::{Table, check_paths, write_plot};
use crate::parameters::Given;
use crate::report::{Basics, Report};

pub(super) fn run<M: Listed>(
    entry: &Entry<M>,
    SimulateArgs { steps, common }: &SimulateArgs,
) -> Outcome<()> {
    check_paths(common, None, None)?;
    if *steps == 0 {
        return Err(Failure::usage("--steps must be at least 1"));
    }
    let (mut given, seed) = (Given::new(common, None)?, common.seed.unwrap_or(0));
    let (template, structure) = (entry.template)(&mut given, None)?;
    let model = given.apply(&template)?;

    let width = (entry.simulate)(&model, entry.events, seed)()?.observation.len();
    let observed = (0..width).map(|k| if width == 1 { "y".into() } else { format!("y{k}") });
    let events = entry.events.iter().map(|event| event.name.to_owned());
    let columns: Vec<String> =
        entry.shape(&model).components.into_iter().chain(events).chain(observed).collect();
    let printing = common.out.is_none() && common.plot.is_none() && !common.json;
    let mut table = Table::create(
        if printing { Some(Path::new("-")) } else { common.out.as_deref() },
        &["step"],
        &columns,
    )?;
    let mut lines = vec![Thinned::default(); if common.plot.is_some() { columns.len() } else { 0 }];
    let mut draws = (entry.simulate)(&model, entry.events, seed);
    for step in 0..*steps {
        let row = draws().map(|drawn| [drawn.state, drawn.observation].concat())?;
        table.row(&[step.to_string()], &row)?;
        lines.iter_mut().zip(row).for_each(|(line, value)| line.push(step as f64, value));
    }
    table.commit()?;
    let title = format!("{}, simulated", entry.name);
    write_plot(common.plot.as_deref(), || {
        traces(&title, &columns, |name| Panel::new("step", name), &[(String::new(), lines)])
    })?;
    Report::new(Basics { steps: *steps, ..entry.basics("simulate", &model, &structure, seed, &[]) })
        .print(common, printing)
}
