//! Finding one parameter's profile likelihood, and its interval.

use corpuscle::Profile;
use corpuscle_catalogue::AnyModel;

use super::iterated::{meant_by, stretch};
use super::search::Search;
use crate::charts::profile_figure;
use crate::context::Context;
use crate::failure::{Failure, Result};
use crate::options::ProfileOptions;
use crate::report::Report;
use crate::streaming::load_any;

const LEVEL: f64 = 0.95;

pub(crate) fn run(context: &mut Context<'_>, options: &ProfileOptions) -> Result<Report> {
    let given =
        options.parameter.as_ref().ok_or_else(|| Failure::usage("--parameter must be given"))?;
    let level = options.level.unwrap_or(LEVEL);
    let (saved, mut choices) = load_any(context, "profile")?;
    choices.record("parameter", given);
    let method = choices.pick("method", None)?;
    let plan = |model: &AnyModel| planned(model, given, options, level);
    let mut found = Search { method, choices, saved, profile: Some(&plan) }.run(context)?;

    let Some((fitted, profile)) = found.fitted.as_ref().zip(found.profile.take()) else {
        found.report.interval(given, level, None);
        return found.finish(context, None);
    };
    let names: Vec<String> =
        fitted.parameters.iter().map(|parameter| parameter.name.clone()).collect();
    write_points(context, &names, &profile)?;
    found.report.interval(&profile.parameter, level, Some(&profile));
    for warning in &profile.warnings {
        context.messenger.doubt(warning.clone());
    }
    let title = found.title.clone();
    found.finish(context, Some(&|| profile_figure(&title, &names, &profile)))
}

fn planned(
    model: &AnyModel,
    given: &str,
    options: &ProfileOptions,
    level: f64,
) -> Result<corpuscle::ProfileOptions> {
    let meant = meant_by(model, given)?;
    let [name] = &meant[..] else {
        return Err(Failure::usage(format!("--parameter takes one number, such as {}", meant[0])));
    };
    let mut plan = corpuscle::ProfileOptions::new(name).level(level);
    if let Some(written) = &options.range {
        let Some((low, high)) = stretch(written) else {
            return Err(Failure::usage(format!("--range takes LOW:HIGH, not `{written}`")));
        };
        plan = plan.range(low, high);
    }
    Ok(match options.points {
        Some(points) => plan.points(points),
        None => plan,
    })
}

fn write_points(context: &mut Context<'_>, names: &[String], profile: &Profile) -> Result<()> {
    let scores = ["log_likelihood", "log_likelihood_se"].map(String::from);
    context.start_table(&["point"], &[names, &scores].concat())?;
    for (index, point) in profile.points.iter().enumerate() {
        let own = point.log_likelihood;
        let score =
            if own.value.is_finite() { [own.value, own.standard_error] } else { [f64::NAN; 2] };
        context.write_row(&[index.to_string()], &[&point.values[..], &score].concat())?;
    }
    context.finish_table()
}
