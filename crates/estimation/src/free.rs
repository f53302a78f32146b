//! The parameters that an estimator may change.

use corpuscle_core::{Error, Parameter, Parametric, Result};

use crate::Axis;

/// A model's parameters, some of which are free.
#[derive(Clone, Debug)]
pub(crate) struct Free {
    pub parameters: Vec<Parameter>,
    /// The positions of the free ones.
    pub indices: Vec<usize>,
}

impl Free {
    pub fn new(model: &impl Parametric, fixed: &[String]) -> Result<Self> {
        let parameters = model.parameters();
        Parameter::check_all(&parameters, &model.values())?;
        let fixed = fixed
            .iter()
            .map(|name| Parameter::find(&parameters, name))
            .collect::<Result<Vec<_>>>()?;
        let indices: Vec<usize> =
            (0..parameters.len()).filter(|index| !fixed.contains(index)).collect();
        if indices.is_empty() {
            return Err(Error::Empty("free parameters"));
        }
        for Parameter { name, value, range, .. } in indices.iter().map(|&index| &parameters[index])
        {
            if *value == range.lower() || *value == range.upper() {
                return Err(Error::invalid(
                    name,
                    "starts on its bound: fix it there, or start it inside",
                ));
            }
        }
        Ok(Self { parameters, indices })
    }

    pub fn iter(&self) -> impl Iterator<Item = &Parameter> {
        self.indices.iter().map(|&index| &self.parameters[index])
    }

    pub fn names(&self) -> Vec<String> {
        self.iter().map(|parameter| parameter.name.clone()).collect()
    }

    /// Log and logit scales for those with bounds.
    pub fn axes(&self) -> Vec<Axis> {
        self.iter().map(|parameter| Axis::inside(parameter.value, parameter.range)).collect()
    }

    /// Where another model's free parameters lie on those axes.
    pub fn places(&self, model: &impl Parametric) -> Vec<f64> {
        let values = model.values();
        self.axes()
            .iter()
            .zip(&self.indices)
            .map(|(axis, &index)| axis.place(values[index]))
            .collect()
    }

    /// `template` with the free parameters at these values.
    pub fn model<M: Parametric>(&self, template: &M, free_values: &[f64]) -> Result<M> {
        let mut values: Vec<f64> =
            self.parameters.iter().map(|parameter| parameter.value).collect();
        self.indices.iter().zip(free_values).for_each(|(&index, &value)| values[index] = value);
        template.with_values(&values)
    }
}

pub(crate) fn owned(names: &[impl AsRef<str>]) -> impl Iterator<Item = String> {
    names.iter().map(|name| name.as_ref().to_owned())
}
