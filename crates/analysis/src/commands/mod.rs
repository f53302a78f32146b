//! The commands. None is generic: each is compiled once, whatever the model.

mod check;
mod draws;
mod filter;
mod fit;
mod iterated;
mod keeper;
mod priors;
mod profile;
mod recursive;
mod sample;
mod samplers;
mod schedule;
mod screening;
mod search;
mod simulate;
mod smooth;
mod whole_series;

use crate::context::Context;
use crate::failure::Result;
use crate::report::Report;
use crate::request::Command;

/// Runs the request's command on one series.
pub(crate) fn run(context: &mut Context<'_>) -> Result<Report> {
    for file in &context.setup.given.empty_files {
        context.messenger.doubt(format!("{file} holds no parameters, so it changes nothing"));
    }
    let mut report = match &context.request.command {
        Command::Simulate(options) => simulate::run(context, options)?,
        Command::Filter(options) => filter::run(context, options)?,
        Command::Smooth(options) => smooth::run(context, options)?,
        Command::Fit(_) => fit::run(context)?,
        Command::Profile(options) => profile::run(context, options)?,
        Command::Check(options) => check::run(context, options)?,
        Command::Sample(options) => sample::run(context, options)?,
    };
    report.summary.warnings = context.messenger.doubts();
    Ok(report)
}
