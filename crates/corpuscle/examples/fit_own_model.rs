//! Fitting your own model: counts whose rate follows a covariate and a hidden AR(1).

use corpuscle::prelude::*;

#[derive(Clone, Debug)]
struct Visits {
    base: f64,
    effect: f64,
    phi: f64,
    sigma: f64,
}

parametric!(Visits {
    base: Range::REAL,
    effect: Range::REAL,
    phi: Range::CORRELATION,
    sigma: Range::POSITIVE
});

impl Model for Visits {
    type State = f64;
    type Observation = u64;
    /// The day's temperature.
    type Input = f64;

    fn initial(&self, _: Step<f64>) -> impl Density<f64> {
        Normal::new(0.0, self.sigma / (1.0 - self.phi * self.phi).sqrt())
    }

    fn transition(&self, _: Step<f64>, x: &f64) -> impl Density<f64> {
        Normal::new(self.phi * x, self.sigma)
    }

    fn observation(&self, step: Step<f64>, x: &f64) -> impl Density<u64> {
        Poisson::with_log_rate(self.base + self.effect * step.input + x)
    }
}

fn main() -> Result<()> {
    let truth = Visits { base: 1.0, effect: 0.5, phi: 0.8, sigma: 0.3 };
    let rows = simulate_with(&truth, 200, 1, |day, _| (day as f64).sin())?.rows();

    let fitted = Fit::new(Visits { base: 0.0, effect: 0.0, phi: 0.5, sigma: 0.5 }).run(&rows)?;
    fitted.warnings.iter().for_each(|warning| eprintln!("warning: {warning}"));
    for (estimate, truth) in fitted.parameters.iter().zip(truth.values()) {
        let error = estimate.standard_error.expect("the maximum is inside the ranges");
        println!("{:7} {:6.3} ± {error:.3} (truth {truth})", estimate.name, estimate.value);
        assert!((estimate.value - truth).abs() < 4.0 * error);
    }

    let history = ParticleFilter::new(fitted.model.clone(), 1000)?.record(&rows)?;
    let paths = backward_simulation(&fitted.model, &history, 1000, Backward::default())?;
    println!("hidden state on day 100: {:.2}", paths.marginal(100)?.mean()?);
    Ok(())
}
