//! Opening the data, and completing the model from them.

use corpuscle::Parametric;
use corpuscle_catalogue::AnyModel;
use corpuscle_series::Carry;
use serde_json::{Map, Value};

use crate::choices::{Choices, mismatch};
use crate::context::Context;
use crate::failure::Result;
use crate::input::{Input, read_options};
use crate::monitor::Messenger;
use crate::parameters::{GivenParameters, describe, family, fixed, is_initial};
use crate::rows::RowMaker;
use crate::text::{listed, short};

/// The rows from which a streaming command guesses the parameters that it was not given.
const GUESSING_ROWS: usize = 5000;
/// About what a parameter takes, with its name and its copies in an exact filter and a summary.
const PARAMETER_BYTES: f64 = 1000.0;

/// What a command wants of the parameters that it was not given.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Need {
    /// Values to run with.
    Values,
    /// A start, for a search on a stream.
    Start,
    /// Several starts, from the whole series.
    Starts,
}

/// What a checkpoint says of the model and the data.
#[derive(Clone, Copy)]
pub(crate) struct Earlier<'a> {
    pub parameters: &'a Map<String, Value>,
    pub carry: &'a Carry,
}

pub(crate) struct Prepared<'a> {
    pub input: Input<'a>,
    pub rows: RowMaker<'a>,
    pub model: AnyModel,
    /// Less likely guesses, for a search to try too.
    pub other_starts: Vec<AnyModel>,
    /// The guesses without the start that was given, so that a poor one costs only time.
    pub fallbacks: Vec<AnyModel>,
    /// The parameters that an estimator must leave alone.
    pub fixed: Vec<String>,
    /// The model as the data alone suggest it, whatever start was given; its defaults if it cannot
    /// guess. Only what is fixed is as given.
    pub typical: AnyModel,
    /// The parameters that were not given.
    pub missing: Vec<String>,
}

pub(crate) fn prepare<'a>(
    context: &mut Context<'a>,
    need: Need,
    earlier: Option<Earlier<'_>>,
    choices: &mut Choices,
) -> Result<Prepared<'a>> {
    let saved_parameters = earlier.map(|earlier| earlier.parameters);
    let mut given = context.setup.given.over(saved_parameters)?;

    // Built once without the data, so that a bad parameter is reported before any waiting.
    let trial = context.setup.template.build(&mut given.clone())?;
    let carry = earlier.map(|earlier| earlier.carry.clone());
    let options = read_options(context, &trial, carry, choices)?;
    let table = context.setup.input_table(context.request, &trial, context.messenger)?;
    let input = Input::open(context, &options)?;
    doubt_another_series(context, input.reader.columns(), choices);
    given.data_width = Some(input.reader.columns().len());
    let defaults = context.setup.template.structured(&mut given)?;
    let model = given.apply(&defaults)?;
    let count = model.parameters().len();
    context.budget.claim(
        format_args!("a model of {count} parameters"),
        PARAMETER_BYTES * count as f64,
        "use a smaller one",
    )?;
    let missing = given.missing(&model);
    let mut fixed = Vec::new();
    if need != Need::Values {
        fixed = held_by_an_estimator(&model, choices, context.messenger)?;
    }
    let rows = RowMaker::new(&model, table, input.reader.last_instant());
    let held = if need == Need::Values { given.clone() } else { given.only(&fixed) };
    let typical = held.apply(&defaults).unwrap_or_else(|_| model.clone());

    let is_file = input.reader.total_rows().is_some();
    let mut prepared = Prepared {
        input,
        rows,
        model,
        other_starts: Vec::new(),
        fallbacks: Vec::new(),
        fixed,
        typical,
        missing: missing.clone(),
    };
    let source = if should_guess(&prepared.model, &missing, need, is_file) {
        if need != Need::Starts && !is_file {
            context.messenger.note(format!(
                "reading up to {GUESSING_ROWS} rows first, to guess {}; give them to answer at once",
                missing.join(", ")
            ));
        }
        prepared.guess(&given, &held, need)?;
        "guessed from the data or by default"
    } else if !missing.is_empty() && prepared.anchor(&given)? {
        "set from the first observation"
    } else {
        "the defaults"
    };

    let described = describe(&prepared.model);
    if let Some(saved) = saved_parameters {
        check_unchanged(saved, &described)?;
        if let Some(name) = prepared
            .model
            .facts()
            .structure
            .changed_constants
            .iter()
            .find(|name| !saved.contains_key(*name))
        {
            return Err(mismatch(name.clone(), &"as in the file".into(), &described[name]));
        }
    }
    // A file's values are the user's own.
    if prepared.model.is_builtin() {
        remark_on_assumptions(&prepared, need, source, &described, context.messenger);
    }
    Ok(prepared)
}

/// A later file may be laid out differently, so how to read it is not inherited from a checkpoint.
fn doubt_another_series(context: &Context<'_>, columns: &[String], choices: &mut Choices) {
    let doubt = |flag: &str, before: &[String], now: &[String]| {
        context.messenger.doubt(format!(
            "the saved run read {} and this one reads {}; unless that is the same series, \
             resume with the {flag} that it had",
            before.join(", "),
            now.join(", ")
        ));
    };
    // Without a header, columns go by their numbers.
    let has_names = |columns: &[String]| columns.iter().any(|name| name.parse::<usize>().is_err());
    if let Some(before) = choices.changed_from("columns", columns)
        && has_names(&before) == has_names(columns)
    {
        doubt("--column", &before, columns);
    }
    let selection = &context.request.reading.r#where;
    if let Some(before) = choices.changed_from("where", selection)
        && !before.is_empty()
        && !selection.is_empty()
    {
        doubt("--where", &before, selection);
    }
}

/// The parameters that were fixed, and any that the likelihood does not depend on, as the data can say nothing of those.
pub(crate) fn held_by_an_estimator(
    model: &AnyModel,
    choices: &mut Choices,
    messenger: &Messenger<'_>,
) -> Result<Vec<String>> {
    let mut held = fixed(model, choices)?;
    let Some(file) = model.file() else { return Ok(held) };
    let mut unused = file.unused_parameters();
    unused.retain(|name| !held.iter().any(|held| held == name));
    if !unused.is_empty() {
        messenger.doubt(format!(
            "the likelihood does not depend on {}, so it is not estimated",
            listed(&unused)
        ));
        held.extend(unused.into_iter().map(str::to_owned));
    }
    Ok(held)
}

/// `source` says where the values that were not given came from.
fn remark_on_assumptions(
    prepared: &Prepared<'_>,
    need: Need,
    source: &str,
    described: &Map<String, Value>,
    messenger: &Messenger<'_>,
) {
    // A search moves on from its start, so only what stays as it was set needs a note.
    let mut assumed = Vec::new();
    for name in &prepared.missing {
        if let Some(value) = described.get(name)
            && (need == Need::Values || is_initial(&prepared.model, name))
        {
            assumed.push(format!("{name} = {}", short(value)));
        } else if let Some(value) = described.get(name)
            && prepared.fixed.iter().any(|fixed| family(fixed) == name)
        {
            messenger.doubt(format!(
                "{name} is fixed but was not given, so it is held at {}, which is only a guess or \
                 a default; give its value with --set",
                short(value)
            ));
        }
    }
    if !assumed.is_empty() {
        messenger.note(format!("not given, so {source}: {}", listed(assumed)));
    }
}

fn should_guess(model: &AnyModel, missing: &[String], need: Need, is_file: bool) -> bool {
    let facts = model.facts();
    let is_unknown = |name: &String| !is_initial(model, name) && missing.contains(name);
    let any_unknown = model.parameters().iter().any(|parameter| is_unknown(&parameter.name));
    // An estimator's initial state and priors come from the data, and never from its start.
    let wanted = match need {
        Need::Values => facts.follows_units && any_unknown,
        Need::Start => any_unknown || (is_file && !missing.is_empty()),
        Need::Starts => true,
    };
    facts.abilities.guesses && wanted
}

impl Prepared<'_> {
    /// Whether anything but the initial state is fixed.
    pub fn fixes_dynamics(&self) -> bool {
        self.fixed.iter().any(|name| !is_initial(&self.model, name))
    }

    /// The number of parameters that an estimator may move.
    pub fn free_count(&self) -> usize {
        let is_fixed =
            |name: &str| self.fixed.iter().any(|fixed| fixed == name || fixed == family(name));
        self.model.parameters().iter().filter(|parameter| !is_fixed(&parameter.name)).count()
    }

    /// Guesses from the data's moments. `held` is the part of what was given that is no mere start.
    fn guess(&mut self, given: &GivenParameters, held: &GivenParameters, need: Need) -> Result<()> {
        match need {
            Need::Starts => self.input.read_all()?,
            _ => self.input.read_ahead(&|rows, _| rows >= GUESSING_ROWS)?,
        }
        let series = self.input.first_column();
        let mut guesses = self.typical.guesses(&series)?;
        // Too few rows for a guess can still place the initial state.
        if need != Need::Values
            && guesses[0].values() == self.typical.values()
            && let Some(anchor) = self.model.facts().anchor
            && let Some(&first) = series.iter().flatten().next()
        {
            guesses[0] = self.typical.with_values(&anchor(self.typical.values(), first))?;
        }
        self.typical = held.apply(&guesses[0])?;

        let mut starts: Vec<AnyModel> = Vec::new();
        for guess in &guesses {
            let start = given.apply(guess)?;
            let fallback = held.apply(guess)?;
            if fallback.values() != start.values() {
                self.fallbacks.push(fallback);
            }
            // Guesses that differed only in what was given are now the same.
            if starts.last().is_none_or(|last| last.values() != start.values()) {
                starts.push(start);
            }
        }
        self.model = starts.remove(0);
        self.other_starts = starts;
        Ok(())
    }

    /// Sets the initial state from the first observation, and says whether it could.
    fn anchor(&mut self, given: &GivenParameters) -> Result<bool> {
        let Some(anchor) = self.model.facts().anchor else { return Ok(false) };
        self.input.read_ahead(&|_, last| last.values[0].is_some())?;
        let Some(first) = self.input.first_column().into_iter().flatten().next() else {
            return Ok(false);
        };
        let anchored = self.model.with_values(&anchor(self.model.values(), first))?;
        self.model = given.apply(&anchored)?;
        Ok(true)
    }
}

fn check_unchanged(saved: &Map<String, Value>, current: &Map<String, Value>) -> Result<()> {
    for (name, before) in saved {
        let now = current.get(name);
        if now != Some(before) {
            return Err(mismatch(name.clone(), before, now.unwrap_or(&Value::Null)));
        }
    }
    Ok(())
}
