//! Exact draws for a block of particles, each with its own arguments.
//!
//! Every function takes a column for each argument and fills `out`, of the same length. Counts
//! are whole `f64`s. An invalid argument gives NaN in its own place, and columns of another
//! length give NaN throughout. The bits do not depend on the instruction set.
//!
//! ```
//! use corpuscle_core::{Purpose, Stream, draws};
//!
//! let mut stream = Stream::new(1, Purpose::User, 0, 0);
//! let mut infected = [0.0; 3];
//! draws::binomial(&mut stream, &[20.0, 1e6, 5.0], &[1.0, 0.01, 1.5], &mut infected);
//! assert_eq!(infected[0], 20.0);
//! assert!((infected[1] - 1e4).abs() < 500.0);
//! assert!(infected[2].is_nan());
//! ```
//!
//! In a [`BlockModel`](crate::BlockModel), draw from [`BlockNoise::stream`](crate::BlockNoise::stream),
//! and pass a NaN's place to [`BlockNoise::reject`](crate::BlockNoise::reject).

mod binomial;
mod columns;
mod compound;
mod counts;
mod gamma;
mod inversion;
mod poisson;
mod rejection;
mod table;

pub use binomial::binomial;
pub use compound::{beta, beta_binomial, exits, negative_binomial, student_t};
pub use gamma::gamma;
pub use poisson::poisson;
