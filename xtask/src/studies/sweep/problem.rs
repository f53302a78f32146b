//! A random model and series, in units of its own.

use anyhow::{Context, Result};
use corpuscle::Stream;
use corpuscle::math::ln;
use corpuscle_analysis::{Command, Data, Parameters, Request, SimulateOptions, Summary};
use serde_json::{Map, Value};

use super::exact::Answer;
use super::families::{Family, Kind, between, sized};

pub struct Problem {
    pub family: &'static Family,
    /// The parameters and the rows, before they are put into the units.
    pub truth: Vec<f64>,
    pub rows: Vec<Vec<f64>>,
    width: usize,
    pub unit: f64,
    pub offset: f64,
}

impl Problem {
    pub fn draw(family: &'static Family, longest: usize, stream: &mut Stream) -> Result<Self> {
        let has = |test: fn(Kind) -> bool| family.parameters.iter().any(|&(_, kind)| test(kind));
        let has_units = has(|kind| matches!(kind, Kind::Size(1..) | Kind::Signed(_)));
        let unit = if has_units { sized(stream, 1e-6, 1e6) } else { 1.0 };
        let has_offset = has(|kind| kind == Kind::Level) && stream.uniform() < 0.5;
        let offset = if has_offset { unit * sized(stream, 1.0, 1e9) } else { 0.0 };
        // Half of the lengths are spread evenly, and half evenly in their logarithm.
        let draw = if stream.uniform() < 0.5 { between } else { sized };
        let length = draw(stream, 1.0, longest as f64 + 1.0) as usize;
        let truth = (family.draw)(stream);

        let mut options = SimulateOptions::default();
        options.steps = Some(length);
        let mut request = Request::new(family.model, Command::Simulate(options));
        request.seed = Some(stream.seed());
        request.parameters.push(given(family, &truth));
        let table = corpuscle_analysis::run(&request)?.table.context("no table")?;
        let columns: Vec<_> =
            table.columns.iter().filter(|(name, _)| name.starts_with('y')).collect();
        let gaps = if stream.uniform() < 0.5 { between(stream, 0.0, 0.4) } else { 0.0 };
        let mut rows = Vec::new();
        for row in 0..length {
            let is_gap = stream.uniform() < gaps && row > 0;
            rows.push(columns.iter().filter(|_| !is_gap).map(|(_, values)| values[row]).collect());
        }
        Ok(Self { family, truth, rows, width: columns.len(), unit, offset })
    }

    /// The factor and the shift that put a quantity into the units.
    pub fn scale(&self, kind: Kind) -> (f64, f64) {
        match kind {
            Kind::Plain | Kind::Between(..) => (1.0, 0.0),
            Kind::Size(power) | Kind::Signed(power) => (self.unit.powi(power), 0.0),
            Kind::Level => (self.unit, self.offset),
        }
    }

    /// A request on the data, with these values put into the units.
    pub fn request(&self, command: Command, values: &[f64]) -> Request {
        let in_units = |(value, &(_, kind)): (&f64, &(&str, Kind))| {
            let (factor, shift) = self.scale(kind);
            value * factor + shift
        };
        let values: Vec<f64> = values.iter().zip(self.family.parameters).map(in_units).collect();
        let column = |k: usize| {
            let cell = |row: &Vec<f64>| row.get(k).map(|y| y * self.unit + self.offset);
            (format!("y{k}"), self.rows.iter().map(cell).collect())
        };
        let mut request = Request::new(self.family.model, command);
        request.data = Some(Data::Columns((0..self.width).map(column).collect()));
        request.reading.column = (0..self.width).map(|k| format!("y{k}")).collect();
        request.parameters.push(given(self.family, &values));
        request
    }

    /// The parameters that a summary reports, taken out of the units.
    pub fn reported(&self, summary: &Summary) -> Result<Vec<f64>> {
        let value_of = |&(name, kind): &(&str, Kind)| {
            let mut parts = name.split(['[', ']']).filter(|part| !part.is_empty());
            let whole = summary.parameters.get(parts.next()?);
            let entry = parts.fold(whole, |value, index| value?.get(index.parse::<usize>().ok()?));
            let (factor, shift) = self.scale(kind);
            Some((entry?.as_f64()? - shift) / factor)
        };
        self.family
            .parameters
            .iter()
            .map(value_of)
            .collect::<Option<_>>()
            .context("a parameter is absent")
    }

    /// The exact answer for the first rows at the true values, in the units.
    pub fn answer(&self, rows: usize) -> Result<Answer> {
        let rows = &self.rows[..rows];
        let mut answer = (self.family.solve)(&self.truth, rows, true)?;
        // A model that looks back cannot score the row after a gap.
        let looks_back = self.family.model == "switching-ar";
        let is_scored = |&row: &usize| !(looks_back && row > 0 && rows[row - 1].is_empty());
        let values: usize = (0..rows.len()).filter(is_scored).map(|row| rows[row].len()).sum();
        answer.log_likelihood -= values as f64 * ln(self.unit);
        let (factor, shift) = self.scale(self.family.judged.1);
        for mean in &mut answer.means {
            *mean = *mean * factor + shift;
        }
        Ok(answer)
    }

    /// The exact log-likelihood before the units; −∞ where it cannot be had.
    pub fn height(&self, values: &[f64]) -> f64 {
        let answer = (self.family.solve)(values, &self.rows, false);
        answer
            .map(|answer| answer.log_likelihood)
            .ok()
            .filter(|x| x.is_finite())
            .unwrap_or(f64::NEG_INFINITY)
    }
}

/// The values by name, with the linear Gaussian model's gathered into its matrices.
fn given(family: &Family, values: &[f64]) -> Parameters {
    let mut map = Map::new();
    if let &[f00, f01, f10, f11, q00, q10, q11, h0, h1, r, m0, m1, p00, p10, p11] = values {
        let matrices = serde_json::json!({
            "transition": [[f00, f01], [f10, f11]],
            "transition_cov": [[q00, q10], [q10, q11]],
            "observation": [[h0, h1]],
            "observation_cov": [[r]],
            "initial_mean": [m0, m1],
            "initial_cov": [[p00, p10], [p10, p11]],
        });
        map.extend(matrices.as_object().cloned().unwrap_or_default());
        return Parameters::Values(map);
    }
    for (&(name, _), &value) in family.parameters.iter().zip(values) {
        map.insert(name.into(), Value::from(value));
    }
    Parameters::Values(map)
}
