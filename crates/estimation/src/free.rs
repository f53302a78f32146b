//! The parameters that an estimator may change.

use corpuscle_core::{Error, Parameter, Parametric, Range, Result};

use crate::Axis;
use crate::correlations::{off_diagonal, to_covariances, to_partial_correlations};

/// A model's parameters, some of which are free.
#[derive(Clone, Debug)]
pub(crate) struct Free {
    pub parameters: Vec<Parameter>,
    /// The positions of the free ones.
    pub indices: Vec<usize>,
    /// The covariance matrices whose entries above stand for partial correlations.
    correlated: Vec<Vec<usize>>,
}

impl Free {
    pub fn new(model: &impl Parametric, fixed: &[String]) -> Result<Self> {
        Self::of(model.parameters(), &model.values(), fixed)
    }

    fn of(parameters: Vec<Parameter>, values: &[f64], fixed: &[String]) -> Result<Self> {
        Parameter::check_all(&parameters, values)?;
        let mut indices: Vec<usize> = (0..parameters.len()).collect();
        for name in fixed {
            let fixed = Parameter::find(&parameters, name)?;
            indices.retain(|&index| index != fixed);
        }
        if indices.is_empty() {
            return Err(Error::Empty("free parameters"));
        }
        let free = Self { parameters, indices, correlated: Vec::new() };
        for Parameter { name, value, range, .. } in free.iter() {
            if *value == range.lower() || *value == range.upper() {
                let reason = "starts on its bound: fix it there, or start it inside";
                return Err(Error::invalid(name, reason));
            }
        }
        Ok(free)
    }

    /// Searches each of these covariance matrices by its partial correlations, if they are all free
    /// and it does not start singular, and none of them is to be `held`.
    pub fn by_correlations(mut self, covariances: Vec<Vec<usize>>, held: Option<&str>) -> Self {
        for entries in covariances {
            if entries.iter().any(|&index| index >= self.parameters.len()) {
                continue;
            }
            let mut values: Vec<f64> = self.parameters.iter().map(|each| each.value).collect();
            to_partial_correlations(&entries, &mut values);
            let changed = off_diagonal(&entries);
            let suits = |index: &usize| {
                let is_held = held == Some(self.parameters[*index].name.as_str());
                self.indices.contains(index)
                    && !is_held
                    && Range::CORRELATION.contains(values[*index])
            };
            if changed.iter().all(suits) {
                for index in changed {
                    self.parameters[index].value = values[index];
                    self.parameters[index].range = Range::CORRELATION;
                }
                self.correlated.push(entries);
            }
        }
        self
    }

    /// The free parameters' own values, from those searched.
    pub fn own_values(&self, free_values: &[f64]) -> Vec<f64> {
        let values = self.all_values(free_values);
        self.indices.iter().map(|&index| values[index]).collect()
    }

    /// The range of a parameter's own value, which for a covariance is not that searched.
    pub fn own_range(&self, index: usize) -> Range {
        let is_a_covariance =
            self.correlated.iter().any(|entries| off_diagonal(entries).contains(&index));
        if is_a_covariance { Range::REAL } else { self.parameters[index].range }
    }

    /// Refuses two ends for a parameter, unless they are in order and within its bounds.
    pub fn check_stretch(&self, index: usize, low: f64, high: f64, what: &str) -> Result<()> {
        let range = self.own_range(index);
        if !(low < high && (high - low).is_finite()) {
            return Err(Error::invalid(what, "needs two finite ends, the lower first"));
        }
        if low < range.lower() || high > range.upper() {
            return Err(Error::invalid(what, format!("must lie within {range}")));
        }
        Ok(())
    }

    /// Whether the values searched are the parameters' own.
    pub fn is_plain(&self) -> bool {
        self.correlated.is_empty()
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

    /// Where the free ones among all these values lie on those axes.
    pub fn places(&self, values: &[f64]) -> Vec<f64> {
        let mut values = values.to_vec();
        for entries in &self.correlated {
            to_partial_correlations(entries, &mut values);
        }
        self.axes()
            .iter()
            .zip(&self.indices)
            .map(|(axis, &index)| axis.place(values[index]))
            .collect()
    }

    /// The same from the free ones' own values.
    pub fn places_of_own(&self, own_values: &[f64]) -> Vec<f64> {
        let mut values: Vec<f64> =
            self.parameters.iter().map(|parameter| parameter.value).collect();
        for (&index, &value) in self.indices.iter().zip(own_values) {
            values[index] = value;
        }
        self.places(&values)
    }

    /// `template` with the free parameters at these values.
    pub fn model<M: Parametric>(&self, template: &M, free_values: &[f64]) -> Result<M> {
        template.with_values(&self.all_values(free_values))
    }

    /// The names of the others.
    pub fn fixed_names(&self) -> Vec<&str> {
        let fixed = (0..self.parameters.len()).filter(|index| !self.indices.contains(index));
        fixed.map(|index| self.parameters[index].name.as_str()).collect()
    }

    /// Every parameter's value, given the free ones'.
    pub fn all_values(&self, free_values: &[f64]) -> Vec<f64> {
        let mut values: Vec<f64> =
            self.parameters.iter().map(|parameter| parameter.value).collect();
        for (&index, &value) in self.indices.iter().zip(free_values) {
            values[index] = value;
        }
        for entries in &self.correlated {
            to_covariances(entries, &mut values);
        }
        values
    }
}

pub(crate) fn owned(names: &[impl AsRef<str>]) -> impl Iterator<Item = String> {
    names.iter().map(|name| name.as_ref().to_owned())
}
