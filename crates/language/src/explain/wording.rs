//! The message for a bad value.

use super::defects::Defect;
use super::history::{History, Origin, Run, Spot};
use crate::families::{Domain, Family};
use crate::functions::{Binary, OF_ONE};
use crate::graph::{Operation, Value};
use crate::source::{Fault, fault, shown, shown_time};

/// More values than this would not be read.
const MOST_NAMES: usize = 12;
const MOST_SUSPECTS: usize = 4;

/// What to look for in the last run.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Complaint {
    /// An output is NaN, or else infinite.
    BadValue,
    /// The particle has weight 0, like all the others.
    NoWeight,
}

/// What went wrong at a node, and the operand that may lead further back.
struct Finding {
    title: String,
    lead: Option<(Value, Defect)>,
    help: Option<&'static str>,
}

impl Finding {
    fn new(title: impl Into<String>) -> Self {
        Self { title: title.into(), lead: None, help: None }
    }
}

/// For a datum that more particles would not explain. It is the last of the density's `operands`.
fn advice_on_support(family: Family, operands: &[f64]) -> Option<&'static str> {
    let (&datum, arguments) = operands.split_last()?;
    Some(match family {
        _ if family.is_discrete() && !Domain::Count.holds(datum) => {
            "this distribution is for counts: whole numbers from 0"
        }
        Family::Bernoulli if datum > 1.0 => "this distribution is for 0 and 1",
        Family::Categorical if datum >= arguments.len() as f64 => {
            "the categories count from 0, and there is one for each weight"
        }
        Family::Beta if datum <= 0.0 || datum >= 1.0 => {
            "this distribution is for values between 0 and 1"
        }
        Family::LogNormal
        | Family::GammaByScale
        | Family::GammaByRate
        | Family::InverseGamma
        | Family::Exponential
            if datum <= 0.0 =>
        {
            "this distribution is for values above 0; if this one stands for a gap, pass it to --missing"
        }
        _ if family.has_a_spread() && arguments.get(1) == Some(&0.0) => {
            "without noise, a particle must hit the datum exactly. Add some noise, or for a linear \
             model use the Kalman filter: --method kalman"
        }
        _ => return None,
    })
}

impl History<'_> {
    /// The message, with its lines underlined. `row` is the row's number.
    pub fn explain(&self, row: usize, complaint: Complaint) -> Option<String> {
        let (run, mut fault) = match (complaint, self.failed_require()) {
            (Complaint::NoWeight, Some(failed)) => failed,
            _ => {
                let (spot, finding) = if complaint == Complaint::NoWeight {
                    self.no_weight()?
                } else {
                    self.bad_value()?
                };
                (spot.run, self.locate(spot, finding))
            }
        };
        let when = match self.model.text.outline.time {
            Some(_) => format!("step {row}, at t = {}", shown_time(self.runs[run].time)),
            None => format!("step {row}"),
        };
        fault.title = format!("{when}: {}", fault.title);
        Some(self.model.text.source.render(&fault))
    }

    /// Where the first output of the last run to fail the test got its defect.
    fn source_of(&self, test: fn(f64) -> bool, defect: Defect) -> Option<Spot> {
        let last = self.runs.len().checked_sub(1)?;
        let run = &self.runs[last];
        let output = run.program.results.iter().find(|result| test(run.value(**result)))?;
        self.made_at(last, *output, defect)
    }

    fn made_at(&self, run: usize, value: Value, defect: Defect) -> Option<Spot> {
        match self.origin(run, value, defect)? {
            Origin::Made { spot, .. } => Some(spot),
            Origin::Set(..) => None,
        }
    }

    fn bad_value(&self) -> Option<(Spot, Finding)> {
        if let Some(spot) = self.source_of(f64::is_nan, Defect::NotANumber) {
            return Some((spot, why_no_number(&self.runs[spot.run], spot.node)));
        }
        let spot = self.source_of(f64::is_infinite, Defect::Infinite)?;
        let title = match self.runs[spot.run].graph().nodes[spot.node].operation {
            Operation::Density(_) => "this density is infinite at the datum",
            _ => "this gives an infinite value",
        };
        Some((spot, Finding::new(title)))
    }

    /// The run in which the particle failed a `require`, if it did, and what to say of it.
    fn failed_require(&self) -> Option<(usize, Box<Fault>)> {
        const TITLE: &str = "every particle has weight 0; the first fails this `require`";
        let last = self.runs.len().checked_sub(1)?;
        let program = self.runs[last].program;
        let flag = program.state[self.model.states()];
        if self.runs[last].known(flag) != Some(0.0) {
            return None;
        }
        Some(match self.made_at(last, flag, Defect::Zero) {
            Some(spot) => (spot.run, self.locate(spot, Finding::new(TITLE))),
            // Its condition is a constant.
            None => (
                last,
                fault(
                    program
                        .assignments_to(self.model.states())
                        .find(|require| require.value == flag)?
                        .span,
                    TITLE,
                ),
            ),
        })
    }

    fn no_weight(&self) -> Option<(Spot, Finding)> {
        let spot = self.source_of(|value| value == f64::NEG_INFINITY, Defect::Infinite)?;
        let run = &self.runs[spot.run];
        let mut finding = Finding::new(
            "the observation is impossible under every particle, as here under the first",
        );
        finding.help = Some("check the row and the parameters, or use more particles");
        let operands = run.graph().operands(spot.node);
        if let Some(advice) = self.advice_on_accumulators() {
            finding.help = Some(advice);
        }
        if let Some(&infinite) = operands
            .iter()
            .find(|operand| operand.node().is_some() && run.value(**operand).is_infinite())
        {
            finding.lead = Some((infinite, Defect::Infinite));
            finding.help = None;
        }
        if let Operation::Density(family) = run.graph().nodes[spot.node].operation {
            let values: Vec<f64> = operands.iter().map(|&operand| run.value(operand)).collect();
            finding.help = advice_on_support(family, &values).or(finding.help);
        }
        Some((spot, finding))
    }

    fn advice_on_accumulators(&self) -> Option<&'static str> {
        let outline = &self.model.text.outline;
        if outline.time.is_none() || !outline.accumulates.contains(&true) || self.row.steps() > 0 {
            return None;
        }
        Some(if self.row.has_moved {
            "this row has the time of the one before, so every accumulator is 0 again. Put replicates \
             in one row, as an array of data"
        } else {
            "no time passes before this first row, so every accumulator is 0. Start earlier with `time from`: \
             dates count from the first row, so for them write `from -1` or the like"
        })
    }

    /// The statement that first made the value comes first, and then the one that could not use it.
    fn locate(&self, spot: Spot, Finding { title, lead, help }: Finding) -> Box<Fault> {
        let run = &self.runs[spot.run];
        let span = run.graph().span_of(spot.node);
        let here = self.values_beside(spot);
        let origin = lead.and_then(|(value, defect)| self.origin(spot.run, value, defect));
        let used_here = format!("and it is used here {here}");
        let mut located = match origin {
            Some(Origin::Made { spot: made, result })
                if self.runs[made.run].graph().span_of(made.node) != span =>
            {
                let earlier = &self.runs[made.run];
                let label = format!(
                    "this gave {} {}",
                    shown(earlier.value(Value::Node(result))),
                    self.values_beside(made)
                );
                fault(earlier.graph().span_of(made.node), title)
                    .label(label.trim_end())
                    .also(span, used_here.trim_end())
            }
            Some(Origin::Set(spans, state)) if spans != [span] => {
                let label = format!(
                    "`{}` got its value earlier, here",
                    self.model.text.outline.states[state]
                );
                let others = spans[1..].iter().take(MOST_SUSPECTS - 1);
                let first = fault(spans[0], title).label(label);
                others
                    .fold(first, |fault, &other| fault.also(other, "or here"))
                    .also(span, used_here.trim_end())
            }
            _ => fault(span, title).label(here),
        };
        located.help = help.map(str::to_owned);
        located
    }

    /// The values of the names in a statement.
    fn values_beside(&self, spot: Spot) -> String {
        let run = &self.runs[spot.run];
        let mut parts: Vec<String> = Vec::new();
        for &(span, value) in run.graph().mentions_beside(spot.node) {
            let Some(value) = run.known(value) else { continue };
            let part = format!("{} = {}", self.model.text.source.at(span), shown(value));
            if parts.len() == MOST_NAMES {
                parts.push("..".into());
                break;
            }
            if !parts.contains(&part) {
                parts.push(part);
            }
        }
        if parts.is_empty() { String::new() } else { format!("with {}", parts.join(", ")) }
    }
}

/// For a node whose operands are numbers, and whose result is not.
fn why_no_number(run: &Run<'_>, node: usize) -> Finding {
    let operands = run.graph().operands(node);
    let values: Vec<f64> = operands.iter().map(|&operand| run.value(operand)).collect();
    if values.iter().any(|value| value.is_nan()) {
        return Finding::new("this needs an input or an earlier datum that is missing");
    }
    let first_that = |test: fn(f64) -> bool, defect| {
        Some((operands[values.iter().position(|value| test(*value))?], defect))
    };
    let infinite = first_that(f64::is_infinite, Defect::Infinite);
    let (formula, lead) = match (run.graph().nodes[node].operation, &values[..]) {
        (Operation::Draw(family) | Operation::Density(family), _) => {
            return invalid_argument(family, operands, &values).unwrap_or_else(|| Finding {
                lead: infinite,
                ..Finding::new(no_distribution(family))
            });
        }
        (Operation::Unary(function), &[x]) => {
            let name =
                OF_ONE.iter().find(|(_, known)| *known == function).map_or("", |(name, _)| name);
            (
                format!("{name}({})", shown(x)),
                infinite.or(first_that(|x| x < 0.0, Defect::Negative)),
            )
        }
        (Operation::Binary(operator), &[a, b]) => {
            let lead = match operator {
                Binary::Power => Some((operands[0], Defect::Negative)),
                _ => infinite.or(Some((operands[1], Defect::Zero))),
            };
            (format!("{} {} {}", shown(a), symbol(operator), shown(b)), lead)
        }
        _ => ("this".to_owned(), None),
    };
    Finding { lead, ..Finding::new(format!("{formula} is not a number")) }
}

fn symbol(operator: Binary) -> &'static str {
    match operator {
        Binary::Add => "+",
        Binary::Subtract => "-",
        Binary::Multiply => "*",
        Binary::Divide => "/",
        Binary::Remainder => "%",
        Binary::Power => "^",
        _ => "with",
    }
}

fn no_distribution(family: Family) -> String {
    match family {
        Family::Uniform => "`uniform` needs `a` to be below `b`, and both finite".into(),
        Family::Categorical => "`categorical` needs finite weights that are not all 0".into(),
        _ => format!("`{}` needs finite arguments", family.signature().name),
    }
}

fn invalid_argument(family: Family, operands: &[Value], values: &[f64]) -> Option<Finding> {
    let signature = family.signature();
    // A density's last operand is the datum, which has no domain.
    let arguments =
        if signature.numbered.is_some() { values.len() } else { signature.arguments.len() };
    let position =
        (0..arguments).find(|&position| !signature.domain(position).holds(values[position]))?;
    let domain = signature.domain(position);
    let value = values[position];
    let (defect, help) = match domain {
        _ if value < 0.0 => (
            Defect::Negative,
            Some("keep it in range with `max(.., 0)`, or rule such particles out with `require`"),
        ),
        Domain::Positive => (Defect::Zero, None),
        Domain::Count if value.is_finite() => {
            (Defect::Fractional, Some("make it whole with `round(..)`"))
        }
        Domain::Probability => {
            (Defect::Other, Some("for a rate, the chance within a step is `1 - exp(-rate * dt)`"))
        }
        _ => (Defect::Infinite, None),
    };
    let title = format!(
        "`{}` needs `{}` to be {}, and it is {}",
        signature.name,
        signature.argument_name(position),
        domain.in_words(),
        shown(value)
    );
    Some(Finding { title, lead: Some((operands[position], defect)), help })
}
