//! What links one part of a series to the next.

use serde::{Deserialize, Serialize};

use crate::time::Spacing;

/// What reading the next part of a series needs to know of the parts before.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Carry {
    /// Each column's last price present, as a logarithm. Empty before the first row.
    pub(crate) log_prices: Vec<Option<f64>>,
    /// The means that are subtracted. Later parts keep those of the first.
    pub(crate) means: Option<Vec<f64>>,
    pub(crate) last_label: Option<String>,
    /// The step that absent times are filled in by.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) spacing: Option<Spacing>,
}
