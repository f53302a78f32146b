//! Working out the declarations.

use corpuscle_core::{Parameter, Range};

use super::lowering::{Context, Lowering, Purpose};
use super::names::{Declared, Role, Sizes, Symbol};
use crate::limits::MOST_ELEMENTS;
use crate::outline::{Constant, Prior, Time, UNITS, Unit, element_names};
use crate::source::{Checked, Source, fault, shown};
use crate::syntax::tree::{Bounds, Definition, Expression, File, ParameterLine, Place, TimeLine};

/// A constant's name, and the elements that it is to have in place of the file's.
pub(crate) type Override = (String, Vec<f64>);

struct Declaring<'a> {
    file: &'a File<'a>,
    source: &'a Source,
    declared: Declared<'a>,
    /// The work so far, since all the declarations share one limit.
    operations: usize,
}

pub(crate) fn declare<'a>(
    file: &'a File<'a>,
    source: &'a Source,
    overrides: &[Override],
) -> Checked<Declared<'a>> {
    let mut declaring = Declaring { file, source, declared: Declared::default(), operations: 0 };
    for definition in &file.constants {
        declaring.constant(definition, overrides)?;
    }
    for line in &file.parameters {
        declaring.parameter(line)?;
    }
    for (place, accumulates) in &file.states {
        let count = declaring.list(place, Role::State, |declared| &mut declared.outline.states)?;
        declaring.declared.outline.accumulates.resize(count, *accumulates);
    }
    for place in &file.data {
        declaring.list(place, Role::Datum, |declared| &mut declared.outline.data)?;
    }
    for (place, is_held) in &file.inputs {
        let count = declaring.list(place, Role::Input, |declared| &mut declared.outline.inputs)?;
        declaring.declared.outline.is_held.resize(count, *is_held);
    }
    for (position, Definition { place, .. }) in file.reports.iter().enumerate() {
        declaring.list(place, Role::Report, |declared| &mut declared.outline.reports)?;
        declaring
            .declared
            .symbols
            .entry(place.name.text)
            .and_modify(|symbol| symbol.first = position);
    }
    if let Some(line) = &file.time {
        declaring.declared.outline.time = Some(declaring.time(line)?);
    }
    let opening =
        source.text.trim_start().lines().map_while(|line| line.trim_start().strip_prefix('#'));
    declaring.declared.outline.about = opening.map(str::trim).collect::<Vec<_>>().join(" ");
    Ok(declaring.declared)
}

/// Whether it is written like 2020-01-31, 31/01/2020 or 2020-01, and not meant as arithmetic.
fn looks_like_a_date(text: &str) -> bool {
    let lengths = |separator: char| -> Option<Vec<usize>> {
        text.split(separator)
            .map(|part| part.bytes().all(|byte| byte.is_ascii_digit()).then_some(part.len()))
            .collect()
    };
    let is_whole_date =
        |lengths: &[usize]| matches!(lengths, [4, 1 | 2, 1 | 2] | [1 | 2, 1 | 2, 4]);
    lengths('-').is_some_and(|lengths| is_whole_date(&lengths) || lengths == [4, 2])
        || lengths('/').is_some_and(|lengths| is_whole_date(&lengths))
}

impl<'a> Declaring<'a> {
    /// For working things out from the constants so far.
    fn evaluator(&self) -> Lowering<'_> {
        let mut evaluator =
            Lowering::new(self.file, &self.declared, Context::Declaration, Purpose::Filter);
        evaluator.operations = self.operations;
        evaluator
    }

    fn sizes(&mut self, place: &'a Place<'a>) -> Checked<Sizes> {
        let mut evaluator = self.evaluator();
        let sizes = evaluator.sizes(place)?;
        self.operations = evaluator.operations;
        Ok(sizes)
    }

    /// `what` is how a message calls one of them.
    fn numbers(
        &mut self,
        expression: &'a Expression<'a>,
        sizes: Sizes,
        what: &str,
    ) -> Checked<Vec<f64>> {
        let mut evaluator = self.evaluator();
        let values = evaluator.elements(expression, sizes.lengths())?;
        let numbers = values
            .into_iter()
            .map(|value| evaluator.require_constant(value, expression.span, what))
            .collect();
        self.operations = evaluator.operations;
        numbers
    }

    fn number(&mut self, expression: &'a Expression<'a>, what: &str) -> Checked<f64> {
        Ok(self.numbers(expression, Sizes::default(), what)?[0])
    }

    fn add(&mut self, place: &'a Place<'a>, role: Role, first: usize, sizes: Sizes) -> Checked<()> {
        let name = place.name.text;
        let is_the_clocks = matches!(name, "t" | "dt") && self.file.time.is_some();
        if is_the_clocks || name == "log_likelihood" {
            return Err(fault(place.name.span, format!("`{name}` has a meaning already"))
                .help("choose another name"));
        }
        if role != Role::Constant && first + sizes.count() > MOST_ELEMENTS {
            return Err(fault(
                place.span,
                format!("a model may have at most {MOST_ELEMENTS} numbers of this kind"),
            ));
        }
        match self.declared.symbols.insert(name, Symbol { role, first, sizes, span: place.span }) {
            Some(other) => Err(fault(place.span, format!("`{name}` is declared twice"))
                .also(other.span, format!("here it is {}", other.role.in_words()))),
            None => Ok(()),
        }
    }

    /// Adds a name's elements to a list, and returns its new length.
    fn list(
        &mut self,
        place: &'a Place<'a>,
        role: Role,
        list: for<'b> fn(&'b mut Declared<'a>) -> &'b mut Vec<String>,
    ) -> Checked<usize> {
        let sizes = self.sizes(place)?;
        let first = list(&mut self.declared).len();
        self.add(place, role, first, sizes)?;
        list(&mut self.declared).extend(element_names(place.name.text, sizes.lengths()));
        Ok(first + sizes.count())
    }

    fn constant(
        &mut self,
        Definition { place, value }: &'a Definition<'a>,
        overrides: &[Override],
    ) -> Checked<()> {
        let name = place.name.text;
        let sizes = self.sizes(place)?;
        let values = match overrides.iter().rfind(|(overridden, _)| overridden == name) {
            None => self.numbers(value, sizes, "this value")?,
            Some((_, given)) if given.iter().any(|value| value.is_nan()) => {
                return Err(fault(
                    place.span,
                    format!("the value given for `{name}` is not a number"),
                ));
            }
            Some((_, given)) if given.len() == 1 => vec![given[0]; sizes.count()],
            Some((_, given)) if given.len() == sizes.count() => given.clone(),
            Some((_, given)) => {
                let title = format!(
                    "`{name}` has {} element(s), and {} were given",
                    sizes.count(),
                    given.len()
                );
                return Err(fault(place.span, title));
            }
        };
        self.add(place, Role::Constant, self.declared.constants.len(), sizes)?;
        self.declared.constants.extend(&values);
        self.declared.outline.constants.push(Constant {
            name: name.to_owned(),
            sizes: sizes.lengths().to_vec(),
            values,
        });
        Ok(())
    }

    fn parameter(&mut self, line: &'a ParameterLine<'a>) -> Checked<()> {
        let Definition { place, value } = &line.definition;
        let sizes = self.sizes(place)?;
        let range = self.range(&line.bounds)?;
        let values = self.numbers(value, sizes, "this value")?;
        if let Some(&outside) = values.iter().find(|value| !range.contains(**value)) {
            return Err(fault(
                value.span,
                format!("{} is outside this parameter's range, {range}", shown(outside)),
            )
            .help("a round bracket leaves its end out, and a square one takes it in"));
        }
        self.add(place, Role::Parameter, self.declared.outline.parameters.len(), sizes)?;
        let names = element_names(place.name.text, sizes.lengths());
        if let Some(call) = &line.prior {
            let mut evaluator = self.evaluator();
            let (family, arguments) = evaluator.prior(call)?;
            self.operations = evaluator.operations;
            let text = self.source.at(call.span).split_whitespace().collect::<Vec<_>>().join(" ");
            for name in &names {
                let prior = Prior {
                    parameter: name.clone(),
                    text: text.clone(),
                    family,
                    arguments: arguments.clone(),
                };
                self.declared.outline.priors.push(prior);
            }
        }
        let parameters =
            names.into_iter().zip(values).map(|(name, value)| Parameter::new(name, value, range));
        self.declared.outline.parameters.extend(parameters);
        Ok(())
    }

    fn range(&mut self, bounds: &'a Bounds<'a>) -> Checked<Range> {
        let [(lower, has_lower), (upper, has_upper)] = match bounds {
            Bounds::Real => return Ok(Range::REAL),
            Bounds::Positive => return Ok(Range::POSITIVE),
            Bounds::Interval(ends) => &**ends,
        };
        let least = self.number(lower, "this end")?;
        let most = self.number(upper, "this end")?;
        if least >= most {
            return Err(fault(
                lower.span.to(upper.span),
                "a range's first end must be below its second",
            )
            .help("a value that never changes is a `const`"));
        }
        Ok(Range::between((least, *has_lower), (most, *has_upper)))
    }

    fn time(&mut self, line: &'a TimeLine<'a>) -> Checked<Time> {
        let mut time = Time { unit: Unit::DAYS, from: None, by: None };
        if let Some(name) = line.unit {
            let Some((_, unit)) = UNITS.iter().find(|(known, _)| *known == name.text) else {
                return Err(fault(name.span, format!("unknown unit `{}`", name.text))
                    .help(format!("the units are: {}", UNITS.map(|(known, _)| known).join(", "))));
            };
            time.unit = *unit;
        }
        if let Some(from) = &line.from {
            if looks_like_a_date(self.source.at(from.span)) {
                return Err(fault(from.span, "the start is a number, and this looks like a date").help(
                    "dates count from the first row, so `from -7` is 7 units before it; `in years`, write a decimal year",
                ));
            }
            let start = self.number(from, "the start")?;
            if !start.is_finite() {
                return Err(fault(from.span, "the start must be finite"));
            }
            time.from = Some(start);
        }
        if let Some(by) = &line.by {
            let length = self.number(by, "the step")?;
            if !Range::POSITIVE.contains(length) {
                return Err(fault(
                    by.span,
                    format!("the step must be finite and above 0, and this is {}", shown(length)),
                ));
            }
            time.by = Some(length);
        }
        Ok(time)
    }
}
