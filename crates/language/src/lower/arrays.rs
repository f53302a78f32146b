//! Sizes, lists and indices.

use super::lowering::Lowering;
use super::names::{Role, Sizes, Symbol};
use crate::graph::Value;
use crate::limits::MOST_ELEMENTS;
use crate::source::{Checked, fault, shown};
use crate::syntax::tree::{Expression, Form, Place};

impl<'a> Lowering<'a> {
    /// The sizes in a declaration.
    pub(super) fn sizes(&mut self, place: &'a Place<'a>) -> Checked<Sizes> {
        if place.indices.len() > 2 {
            return Err(fault(place.span, "an array has one or two sizes"));
        }
        let mut sizes = Sizes::default();
        for index in &place.indices {
            let size = self.whole(index, "a size")?;
            if size < 1.0 {
                return Err(fault(
                    index.span,
                    format!("a size must be at least 1, and this is {}", shown(size)),
                ));
            }
            if size * sizes.count() as f64 > MOST_ELEMENTS as f64 {
                return Err(fault(
                    place.span,
                    format!("an array may have at most {MOST_ELEMENTS} elements"),
                )
                .fatal());
            }
            sizes = sizes.and(size as usize);
        }
        self.spend(sizes.count(), place.span)?;
        Ok(sizes)
    }

    /// An array's elements, from a list or from one value for all.
    pub(super) fn elements(
        &mut self,
        expression: &'a Expression<'a>,
        lengths: &[usize],
    ) -> Checked<Vec<Value>> {
        let (Form::List(entries), [length, inner @ ..]) = (&expression.form, lengths) else {
            return Ok(vec![self.value(expression)?; lengths.iter().product()]);
        };
        if entries.len() != *length {
            let title = format!("expected a list of {length}, and this has {}", entries.len());
            return Err(fault(expression.span, title));
        }
        let mut all = Vec::new();
        for entry in entries {
            if !inner.is_empty() && !matches!(entry.form, Form::List(_)) {
                return Err(fault(entry.span, "expected a row")
                    .help("write a matrix like `[[1, 0], [0, 1]]`"));
            }
            all.extend(self.elements(entry, inner)?);
        }
        Ok(all)
    }

    /// Which of a symbol's elements a place is.
    pub(super) fn element(&mut self, place: &'a Place<'a>, symbol: Symbol) -> Checked<usize> {
        let name = place.name.text;
        let lengths = symbol.sizes.lengths();
        if place.indices.len() != lengths.len() {
            let (title, help) = match lengths.len() {
                0 if matches!(symbol.role, Role::State | Role::Datum) => (
                    format!("`{name}` is a single number, and takes no index"),
                    format!(
                        "time needs none: in `step` a state has its old value until it is set, and `previous(y)` is a datum's. An array is declared like `{name}[3]`"
                    ),
                ),
                0 => (
                    format!("`{name}` is a single number, and takes no index"),
                    format!("an array is declared like `{name}[3]`"),
                ),
                1 => (
                    format!("`{name}` is an array, and takes one index"),
                    format!("write `{name}[i]`, in a `for` or a `sum`"),
                ),
                _ => (
                    format!("`{name}` is a matrix, and takes two indices"),
                    format!("write `{name}[i, j]`, in a `for` or a `sum`"),
                ),
            };
            return Err(fault(place.span, title).also(symbol.span, "declared here").help(help));
        }
        let mut element = 0;
        for (index, &length) in place.indices.iter().zip(lengths) {
            let at = self.whole(index, "an index")?;
            if at < 0.0 || at >= length as f64 {
                return Err(fault(
                    index.span,
                    format!(
                        "this index is {}{}, which is outside `{name}`",
                        shown(at),
                        self.turn()
                    ),
                )
                .also(symbol.span, "declared here")
                .help(format!("indices count from 0, so here they run from 0 to {}", length - 1)));
            }
            element = element * length + at as usize;
        }
        Ok(element)
    }
}
