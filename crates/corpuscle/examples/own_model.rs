//! Your own model: a hidden AR(1) that sets the size of daily returns.

use corpuscle::prelude::*;

struct Volatility {
    phi: f64,
    sigma: f64,
}

impl Model for Volatility {
    type State = f64;
    type Observation = f64;
    type Input = ();
    fn initial(&self, _: Step) -> impl Density<f64> {
        Normal::new(0.0, 1.0)
    }
    fn transition(&self, _: Step, x: &f64) -> impl Density<f64> {
        Normal::new(self.phi * x, self.sigma)
    }
    fn observation(&self, _: Step, x: &f64) -> impl Density<f64> {
        Normal::with_log_sd(0.0, x / 2.0)
    }
}

fn main() -> Result<()> {
    let mut filter = ParticleFilter::new(Volatility { phi: 0.95, sigma: 0.3 }, 10_000)?;
    let log_likelihood = filter.run(&[0.3, -1.2, 2.5, -3.1, 0.8])?;
    println!("log-likelihood {log_likelihood:.2}, state {:.2}", filter.belief()?.mean()?);
    Ok(())
}
