//! Opening the data, and completing the model from them.

use corpuscle::Parametric;
use corpuscle_catalogue::AnyModel;
use corpuscle_series::Carry;
use serde_json::{Map, Value};

use crate::choices::{Choices, mismatch};
use crate::context::Context;
use crate::failure::Result;
use crate::input::{Input, read_options};
use crate::parameters::{GivenParameters, describe, is_initial};
use crate::text::{listed, short};

/// The rows from which a streaming command guesses the parameters that it was not given.
const GUESSING_ROWS: usize = 5000;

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
    pub model: AnyModel,
    /// Less likely guesses, for a search to try too.
    pub other_starts: Vec<AnyModel>,
}

pub(crate) fn prepare<'a>(
    context: &mut Context<'a>,
    need: Need,
    earlier: Option<Earlier<'_>>,
    choices: &mut Choices,
) -> Result<Prepared<'a>> {
    let request = context.request;
    let saved_parameters = earlier.map(|earlier| earlier.parameters);
    let mut given = GivenParameters::new(saved_parameters, &request.parameters)?;

    // Built once without the data, so that a bad parameter is reported before any waiting.
    let trial = context.template.build(&mut given.clone())?;
    let carry = earlier.map(|earlier| earlier.carry.clone());
    let options = read_options(&request.reading, &trial.facts().structure, carry, choices)?;
    let input = Input::open(request, context.stream.take(), &options, context.messenger)?;
    given.data_width = Some(input.reader.columns().len());
    let model = context.template.build(&mut given)?;

    let missing = given.missing(&model);
    let mut prepared = Prepared { input, model, other_starts: Vec::new() };
    let source = if should_guess(&prepared.model, &missing, need) {
        if need != Need::Starts && prepared.input.reader.total_rows().is_none() {
            context.messenger.note(format!(
                "reading up to {GUESSING_ROWS} rows first, to guess {}; give them to answer at once",
                missing.join(", ")
            ));
        }
        prepared.guess(&given, need)?;
        "guessed from the data or by default"
    } else if !missing.is_empty() && prepared.anchor(&given)? {
        "set from the first observation"
    } else {
        "the defaults"
    };

    let described = describe(&prepared.model);
    if let Some(saved) = saved_parameters {
        check_unchanged(saved, &described)?;
    }
    // A search moves on from its start, so only what stays as it was set needs a note.
    let mut assumed = Vec::new();
    for name in &missing {
        if let Some(value) = described.get(name)
            && (need == Need::Values || is_initial(name))
        {
            assumed.push(format!("{name} = {}", short(value)));
        }
    }
    if !assumed.is_empty() {
        context.messenger.note(format!("not given, so {source}: {}", listed(assumed)));
    }
    Ok(prepared)
}

fn should_guess(model: &AnyModel, missing: &[String], need: Need) -> bool {
    let facts = model.facts();
    let is_unknown = |name: &String| !is_initial(name) && missing.contains(name);
    facts.abilities.guesses
        && (facts.follows_units || need != Need::Values)
        && model.parameters().iter().any(|parameter| is_unknown(&parameter.name))
}

impl Prepared<'_> {
    /// Guesses what was not given from the data's moments.
    fn guess(&mut self, given: &GivenParameters, need: Need) -> Result<()> {
        self.input.read_ahead(&|held, _| need != Need::Starts && held >= GUESSING_ROWS)?;
        let mut starts: Vec<AnyModel> = Vec::new();
        for guess in self.model.guesses(&self.input.first_column())? {
            let start = given.apply(&guess)?;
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
