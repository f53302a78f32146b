//! From a request's choice of model to a model.

use corpuscle::Error;
use corpuscle_catalogue::{AnyModel, BUILTINS, Builtin};

use crate::failure::Result;
use crate::parameters::GivenParameters;
use crate::request::ModelChoice;

/// A model before its parameters are known.
pub(crate) struct Template {
    builtin: &'static Builtin,
    /// The model when nothing is given.
    pub default: AnyModel,
}

impl Template {
    pub fn find(choice: &ModelChoice) -> Result<Self> {
        let ModelChoice::Builtin(name) = choice;
        let wanted = name.to_lowercase().replace('_', "-");
        let Some(builtin) = BUILTINS.iter().find(|builtin| builtin.name == wanted) else {
            let names: Vec<&str> = BUILTINS.iter().map(|builtin| builtin.name).collect();
            return Err(Error::unknown_name("model", name, &names).into());
        };
        Self::of(builtin)
    }

    pub fn of(builtin: &'static Builtin) -> Result<Self> {
        Ok(Self { builtin, default: (builtin.build)(&mut GivenParameters::default())? })
    }

    pub fn name(&self) -> &'static str {
        self.builtin.name
    }

    pub fn about(&self) -> &'static str {
        self.builtin.about
    }

    /// The model with the values given, and defaults for the rest. It takes those that set its
    /// structure out of `given`.
    pub fn build(&self, given: &mut GivenParameters) -> Result<AnyModel> {
        let structured = self.structured(given)?;
        given.apply(&structured)
    }

    /// The same before the values that are left in `given` have been applied.
    pub fn structured(&self, given: &mut GivenParameters) -> Result<AnyModel> {
        Ok((self.builtin.build)(given)?)
    }
}
