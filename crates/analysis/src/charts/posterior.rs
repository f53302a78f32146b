//! A figure of a posterior: for each parameter its chains, its density beside its prior's, and a pair.

use corpuscle::{DensityPoint, Posterior};
use corpuscle_plot::{Figure, Panel};

use super::traces::Traces;

pub(crate) const PANELS_OF_A_PARAMETER: usize = 3;
/// A pair's draws are thinned to about this many dots.
const MOST_DOTS: usize = 600;

pub(crate) fn posterior_figure(title: &str, posterior: &Posterior) -> Figure {
    let Posterior { names, draws, densities, .. } = posterior;
    let chains = draws[0].len();
    let mut traces = Traces::new(names, (0..chains).map(|_| String::new()));
    for chain in 0..chains {
        for iteration in 0..draws[0][chain].len() {
            let values: Vec<f64> =
                draws.iter().map(|parameter| parameter[chain][iteration]).collect();
            traces.push(chain, iteration as f64, &values);
        }
    }
    let every = (chains * draws[0][0].len()).div_ceil(MOST_DOTS);
    let dots: Vec<Vec<f64>> =
        draws.iter().map(|own| own.iter().flatten().copied().step_by(every).collect()).collect();

    let mut panels = Vec::new();
    let mut pairs = Vec::new();
    for (k, trace) in traces.panels(&|name| Panel::new("iteration", name)).into_iter().enumerate() {
        panels.push(trace);
        let curve = |of: fn(&DensityPoint) -> f64| {
            densities[k].iter().map(move |point| (point.value, of(point)))
        };
        let mut density =
            Panel::new(&names[k], "density").line("posterior", curve(|point| point.posterior));
        // A flat prior without bounds has no density to draw.
        if posterior.priors[k] != "flat" {
            density = density.reference("prior", curve(|point| point.prior));
        }
        panels.push(density);
        if let Some(other) = partner(&dots, k, &pairs) {
            pairs.push((k, other));
            let points = dots[k].iter().copied().zip(dots[other].iter().copied());
            panels.push(Panel::new(&names[k], &names[other]).points("", points));
        }
    }
    let columns = panels.len().min(PANELS_OF_A_PARAMETER);
    Figure::new(title, panels).columns(columns).panel_height(220)
}

/// The parameter that is most correlated with one, of those that it has not been shown with, if there are any.
fn partner(dots: &[Vec<f64>], own: usize, shown: &[(usize, usize)]) -> Option<usize> {
    let merit = |other: usize| {
        let repeats = f64::from(shown.contains(&(other, own)));
        correlation(&dots[own], &dots[other]).abs().max(0.0) - 2.0 * repeats
    };
    (0..dots.len()).filter(|&other| other != own).max_by(|&a, &b| merit(a).total_cmp(&merit(b)))
}

fn correlation(first: &[f64], second: &[f64]) -> f64 {
    let centred = |values: &[f64]| -> Vec<f64> {
        let mean = values.iter().sum::<f64>() / values.len() as f64;
        values.iter().map(|value| value - mean).collect()
    };
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let first = centred(first);
    let second = centred(second);
    dot(&first, &second) / (dot(&first, &first) * dot(&second, &second)).sqrt()
}
