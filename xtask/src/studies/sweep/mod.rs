//! Random requests of every kind: is each answer right, or does it say that it may not be?

mod cases;
mod exact;
mod families;
mod problem;
mod simplex;

use std::collections::BTreeMap;

use anyhow::{Context as _, Result};
use corpuscle::{Purpose, Stream};
use corpuscle_analysis::list_models;

use crate::claim::Kind::Ours;
use crate::claim::Verdict;
use crate::experiment::{Context, Experiment, Findings};
use cases::{PATIENCE, SHORTFALL, STANDARD_ERRORS, one_of};
use families::FAMILIES;
use problem::Problem;

pub const EXPERIMENT: Experiment =
    Experiment { name: "sweep", title: "Right, or in doubt: random requests", run };

/// How one request went.
struct Trial {
    command: &'static str,
    description: String,
    /// What is wrong with the answer, if anything. A refusal is no answer, and so not right.
    fault: Option<String>,
    /// The first warning, or the reason for a refusal.
    warning: Option<String>,
}

fn trial(seed: u64) -> Result<Trial> {
    let stream = &mut Stream::new(seed, Purpose::User, 0, 0);
    let family = one_of(&FAMILIES.iter().collect::<Vec<_>>(), stream);
    let (command, make, longest): (_, fn(&_, &_, &mut _) -> _, _) = match stream.uniform() {
        ..0.5 => ("filter", cases::filter, family.longest.0),
        ..0.8 => ("smooth", cases::smooth, family.longest.0),
        ..0.95 => ("fit", cases::fit, family.longest.1),
        _ => ("sample", cases::sample, family.longest.1),
    };
    let problem = Problem::draw(family, longest, stream)?;
    let listings = list_models(Some(&family.model.into()))?;
    let mut case = make(&problem, &listings[0], stream);
    case.request.seed = Some(stream.seed());
    let description = format!(
        "{} on {}, {} rows, unit {:.0e}, offset {:.0e}, case {seed}",
        case.method,
        family.model,
        problem.rows.len(),
        problem.unit,
        problem.offset
    );
    let (fault, warning) = match corpuscle_analysis::run(&case.request) {
        Ok(outcome) => {
            let fault = (case.judge)(&problem, &outcome).with_context(|| description.clone())?;
            (fault, outcome.summary.warnings.first().cloned())
        }
        Err(refusal) => (Some("no answer".into()), Some(refusal.to_string())),
    };
    Ok(Trial { command, description, fault, warning })
}

/// The trials of one kind.
#[derive(Default)]
struct Counts {
    right: usize,
    right_but_warned: usize,
    wrong: usize,
    wrong_and_silent: usize,
}

impl Counts {
    fn add(&mut self, trial: &Trial) {
        let warned = trial.warning.is_some();
        if trial.fault.is_none() {
            self.right += 1;
            self.right_but_warned += usize::from(warned);
        } else {
            self.wrong += 1;
            self.wrong_and_silent += usize::from(!warned);
        }
    }
}

/// Every trial that was wrong or had a warning, under a header.
fn doubts(trials: &[Trial]) -> Vec<Vec<String>> {
    let mut rows = vec![["case", "fault", "warning"].map(String::from).to_vec()];
    for Trial { description, fault, warning, .. } in trials {
        if fault.is_some() || warning.is_some() {
            let [fault, warning] = [fault, warning].map(|text| text.clone().unwrap_or_default());
            rows.push(vec![description.clone(), fault, warning]);
        }
    }
    rows
}

fn run(context: &Context, findings: &mut Findings) -> Result<()> {
    findings.ours(format!(
        "{} models with an exact or a grid answer; random parameters, units from 1e-6 to 1e6, offsets up \
         to 1e9 units, gaps, 1 to 500 rows, starts off by factors up to 1e6, and a random method with its \
         default particles. An answer is wrong if its log-likelihood, or its mean at any row judged, is off \
         by {STANDARD_ERRORS} of its own standard errors (every row of a smoother; up to eight of a filter \
         or a fixed lag, the thinnest among them); a posterior if its \
         median is; a fit if it is {SHORTFALL} below the maximum that a simplex search finds from the \
         truth and from the fit. A refusal counts as wrong, with a warning. A fit or a posterior is stopped \
         after {PATIENCE} s, which draws a warning.",
        FAMILIES.len()
    ));
    let trials = context.timed_replicates(context.size(1200, 40), trial)?;
    let mut all = Counts::default();
    let mut by_command = BTreeMap::<&str, Counts>::new();
    for trial in &trials {
        all.add(trial);
        by_command.entry(trial.command).or_default().add(trial);
        if let (Some(fault), None) = (&trial.fault, &trial.warning) {
            println!("  without a warning: {}: {fault}", trial.description);
        }
    }
    findings.list("doubts", doubts(&trials));
    let each = |pick: fn(&Counts) -> (usize, usize)| {
        let part =
            |(command, counts)| format!("{command} {} of {}", pick(counts).0, pick(counts).1);
        by_command.iter().map(part).collect::<Vec<_>>().join(", ")
    };

    findings.claim(
        Ours,
        "silent",
        "No answer is wrong without a warning.",
        format!(
            "of {} cases, {} are wrong or refused, and {} of those silent ({})",
            trials.len(),
            all.wrong,
            all.wrong_and_silent,
            each(|counts| (counts.wrong_and_silent, counts.wrong))
        ),
        Verdict::of(all.wrong_and_silent == 0),
    );
    let share = all.right_but_warned as f64 / all.right as f64;
    findings.claim(
        Ours,
        "alarms",
        "Under 5% of the right answers have a warning.",
        format!(
            "{} of {}, or {:.1}% ({})",
            all.right_but_warned,
            all.right,
            100.0 * share,
            each(|counts| (counts.right_but_warned, counts.right))
        ),
        Verdict::of(share < 0.05),
    );
    Ok(())
}
