//! Makes the manual's Rust code part of the documentation tests.

#![doc = include_str!("../../README.md")]
#![doc = include_str!("../../docs/models.md")]
#![doc = include_str!("../../docs/filters.md")]
#![doc = include_str!("../../docs/trust.md")]
#![doc = include_str!("../../docs/smoothing.md")]
#![doc = include_str!("../../docs/estimation.md")]
#![doc = include_str!("../../docs/analysis.md")]
#![doc = include_str!("../../docs/architecture.md")]
