//! What every command works with.

use std::io::Read;
use std::sync::OnceLock;

use corpuscle::crew::Role;
use corpuscle_catalogue::{Abilities, AnyModel, FunctionModel};
use corpuscle_plot::Figure;
use corpuscle_series::{Collection, Naming};

use crate::choices::Choices;
use crate::crew::Crew;
use crate::destination::Destination;
use crate::failure::{Failure, Result};
use crate::input_table::InputTable;
use crate::memory::Budget;
use crate::models::Template;
use crate::monitor::Messenger;
use crate::parameters::{GivenParameters, describe};
use crate::report::RunDescription;
use crate::request::Request;

/// The text behind `Data::Stream`.
pub(crate) type LiveStream = Box<dyn Read + Send>;

/// Where a run's rows come from.
#[derive(Default)]
pub(crate) enum DataSupply<'a> {
    /// The request says.
    #[default]
    Request,
    /// The same, and this is what `Data::Stream` stands for.
    Stream(LiveStream),
    /// One series of a long table.
    Series(&'a Collection, usize),
}

/// What is worked out from a request once, however many series it is run on.
pub(crate) struct Setup {
    pub template: Template,
    pub given: GivenParameters,
    /// Before any is picked.
    pub choices: Choices,
    /// Once it has been read.
    input_table: OnceLock<InputTable>,
}

impl Setup {
    pub fn new(request: &Request, functions: Option<&FunctionModel>) -> Result<Self> {
        let template = Template::find(&request.model, functions)?;
        let naming = if template.default.is_builtin() { Naming::Loose } else { Naming::Exact };
        let given = GivenParameters::new(&request.parameters, naming)?;
        Ok(Self {
            template: template.with_constants(&given)?,
            given,
            choices: Choices::new(request),
            input_table: OnceLock::new(),
        })
    }

    /// The table of `--inputs`, if there is one. The first call reads it.
    pub fn input_table(
        &self,
        request: &Request,
        model: &AnyModel,
        messenger: &Messenger<'_>,
    ) -> Result<Option<&InputTable>> {
        let Some(source) = &request.inputs else { return Ok(None) };
        if let Some(table) = self.input_table.get() {
            return Ok(Some(table));
        }
        let names = model.file().map(|file| file.outline().inputs.clone()).unwrap_or_default();
        if names.is_empty() {
            return Err(Failure::usage(format!(
                "--inputs was given, but {} declares no `input`",
                self.template.name()
            )));
        }
        let table = InputTable::read(source, names, request, messenger)?;
        Ok(Some(self.input_table.get_or_init(|| table)))
    }

    /// The model with the values given, and defaults for the rest.
    pub fn model(&self) -> Result<AnyModel> {
        self.template.build(&mut self.given.clone())
    }
}

/// A request, with its model found and its callbacks attached.
pub(crate) struct Context<'a> {
    pub request: &'a Request,
    pub setup: &'a Setup,
    pub messenger: &'a Messenger<'a>,
    pub budget: &'a Budget,
    pub destination: &'a mut dyn Destination,
    /// Taken when the data are opened.
    pub supply: DataSupply<'a>,
    pub drawing: Drawing,
    pub crew: Option<&'a dyn Crew>,
    /// An estimator's part in shared work.
    pub role: Role,
}

/// What becomes of a figure that was asked for.
pub(crate) enum Drawing {
    /// It goes to the destination.
    Send,
    /// It waits here, to be part of another.
    Keep(Option<Figure>),
    Skip,
}

impl Context<'_> {
    pub fn abilities(&self) -> Abilities {
        self.setup.template.default.facts().abilities
    }

    pub fn describe(&self, method: &'static str, model: &AnyModel, seed: u64) -> RunDescription {
        RunDescription {
            model: self.setup.template.name().to_owned(),
            method,
            seed,
            parameters: describe(model),
        }
    }

    pub fn uses_checkpoints(&self) -> bool {
        self.request.resume.is_some() || self.request.outputs.checkpoint
    }

    /// Refuses checkpoints, for a method that cannot have them. `only` says which can.
    pub fn refuse_checkpoints(&self, only: &str) -> Result<()> {
        if self.uses_checkpoints() {
            return Err(Failure::usage(format!(
                "only {only} can --save and --resume: the others need the whole series"
            )));
        }
        Ok(())
    }

    // The rest pass an output on, if it was asked for.

    pub fn start_table(&mut self, labels: &[&str], columns: &[String]) -> Result<()> {
        if self.request.outputs.table {
            self.destination.start_table(labels, columns)
        } else {
            Ok(())
        }
    }

    pub fn write_row(&mut self, labels: &[String], values: &[f64]) -> Result<()> {
        if self.request.outputs.table { self.destination.row(labels, values) } else { Ok(()) }
    }

    pub fn finish_table(&mut self) -> Result<()> {
        if self.request.outputs.table { self.destination.finish_table() } else { Ok(()) }
    }

    pub fn draw(&mut self, figure: &dyn Fn() -> Figure) -> Result<()> {
        if !self.request.outputs.figure {
            return Ok(());
        }
        match &mut self.drawing {
            Drawing::Send => return self.destination.undrawn_figure(figure()),
            Drawing::Keep(kept) => *kept = Some(figure()),
            Drawing::Skip => {}
        }
        Ok(())
    }
}
