//! Changing and checking the values, in time order.

use crate::error::ReadErrorKind::Value;
use crate::error::Result;
use crate::{Carry, ReadOptions, Record, Transform};

impl Carry {
    /// Says whether the row stays, which the one that only gives returns their first price does not.
    #[inline(always)]
    pub(crate) fn apply(
        &mut self,
        record: &mut Record,
        options: &ReadOptions,
        names: &[String],
    ) -> Result<bool> {
        let first = self.log_prices.is_empty();
        if first
            || options.transform.is_some()
            || options.largest_count.is_some()
            || self.means.is_some()
        {
            self.change(record, options, names)?;
        }
        self.last_label.clone_from(&record.label);
        Ok(!(first && options.transform == Some(Transform::LogReturns)))
    }

    #[inline(never)]
    fn change(
        &mut self,
        record: &mut Record,
        options: &ReadOptions,
        names: &[String],
    ) -> Result<()> {
        self.log_prices.resize(record.values.len(), None);
        for (k, slot) in record.values.iter_mut().enumerate() {
            let refuse = |message: String| {
                Err(Value.because(message).on_line(record.line).in_column(&names[k]))
            };
            let Some(value) = *slot else { continue };
            if options.transform.is_some() && value <= 0.0 {
                return refuse(format!(
                    "{value} has no logarithm; pass --missing={value} if it stands for a gap, or drop --transform if these are returns already"
                ));
            }
            let changed = match options.transform {
                None => Some(value),
                Some(Transform::Log) => Some(value.ln()),
                Some(Transform::LogReturns) => self.log_prices[k]
                    .replace(value.ln())
                    .map(|before| 100.0 * (value.ln() - before)),
            };
            *slot = changed.map(|value| {
                value - self.means.as_ref().and_then(|means| means.get(k)).unwrap_or(&0.0)
            });
            match (*slot, options.largest_count) {
                (Some(value), _) if !value.is_finite() => {
                    return refuse("the value overflows; rescale the data".into());
                }
                (Some(value), Some(_)) if value < 0.0 || value.fract() != 0.0 => {
                    return refuse(format!(
                        "{value} is not a count; correct it, pass --missing={value} if it stands for a gap, or choose another model"
                    ));
                }
                (Some(value), Some(largest)) if value > largest as f64 => {
                    return refuse(format!(
                        "{value} is above the largest possible count, {largest}; check the number of trials, or pass --missing={value} if it stands for a gap"
                    ));
                }
                _ => {}
            }
        }
        Ok(())
    }
}
