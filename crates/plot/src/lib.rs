//! Small SVG figures, for the command line and for reports.
//!
//! Colours are Okabe and Ito's, which colour-blind readers can tell apart. Legends sit above their
//! panels, so they never cover data. Long series are thinned, keeping their extremes.
//!
//! ```
//! use corpuscle_plot::{Figure, Panel};
//!
//! let wave = (0..1_000_000).map(|t| (f64::from(t), f64::from(t).sqrt().sin()));
//! let panel = Panel::new("step", "value").line("wave", wave).rule("zero", 0.0);
//! let svg = Figure::new("A long <wave>", [panel]).to_svg()?;
//! assert!(svg.len() < 100_000 && svg.contains("&lt;wave&gt;"));
//! # Ok::<(), corpuscle_plot::PlotError>(())
//! ```

mod figure;
mod panel;
mod render;
mod scale;
mod thin;

pub use figure::{Figure, PlotError};
pub use panel::{Mark, Panel};
pub use thin::Thinned;
