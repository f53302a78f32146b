//! Draws with invalid arguments, and particles that have left the model's support.

use corpuscle::models::Ricker;
use corpuscle::prelude::*;
use corpuscle::{Additive, Ais, BlockModel, BlockNoise, Pmc, Sums, backward_reweighting};

use crate::support::*;

/// A count of 100 that one draw changes at each row. The sensor sees nothing wrong with any.
#[derive(Clone)]
struct Changed(fn(u64, &mut Noise) -> u64);

impl Simulator for Changed {
    type State = u64;
    type Observation = f64;
    type Input = ();

    fn draw_initial(&self, _: Step, _: &mut Noise) -> u64 {
        100
    }

    fn draw_transition(&self, _: Step, x: &u64, noise: &mut Noise) -> u64 {
        self.0(*x, noise)
    }

    fn observe(&self, _: Step, _: &u64) -> impl Density<f64> {
        Normal::new(0.0, 1.0)
    }
}

#[test]
fn every_invalid_draw_ends_in_the_error() {
    let draws: [fn(u64, &mut Noise) -> u64; 11] = [
        |x, noise| x - Binomial::new(x, 1.2).draw(noise),
        |x, noise| x + Poisson::new(-1.0).draw(noise),
        |x, noise| x + Poisson::new(1e30).draw(noise),
        |x, noise| x + NegativeBinomial::new(3.0, 0.0).draw(noise),
        |_, noise| Categorical::new([1.1, -0.1]).draw(noise) as u64,
        |x, noise| Mixture::new(1.5, Fixed(x), Fixed(0)).draw(noise),
        |_, noise| Normal::new(0.0, -1.0).draw(noise) as u64,
        |_, noise| StudentT::new(0.0, 1.0, -2.0).draw(noise) as u64,
        |_, noise| Gamma::with_rate(1.0, -1.0).draw(noise) as u64,
        |_, noise| Beta::new(0.0, 1.0).draw(noise) as u64,
        |_, noise| Uniform::new(1.0, 0.0).draw(noise) as u64,
    ];
    for model in draws.map(Changed) {
        // In a gap too, where no density would notice.
        for second in [Some(0.0), None] {
            let mut filter = ParticleFilter::new(model.clone(), 10).unwrap();
            let error = filter.run(&[Some(0.0), second]).unwrap_err();
            assert!(
                matches!(error, Error::BadWeight { step: Some(1), particle: 0, .. }),
                "{error}"
            );
            assert_eq!(filter.steps(), 1);
        }
        assert!(matches!(simulate(&model, 3, 0), Err(Error::NotFinite { step: Some(1), .. })));
    }
    assert!(simulate(&Ricker::default().with("log_r", 60.0).unwrap(), 5, 0).is_err());
}

/// Rejects the draw of one particle in its second block.
struct Rejects;

impl BlockModel for Rejects {
    type State = f64;
    type Observation = f64;
    type Input = ();

    fn blank(&self, _: Step) -> f64 {
        0.0
    }

    fn normals_per_particle(&self, _: Step, _: &f64) -> usize {
        0
    }

    fn draw_block(&self, _: Step, states: &mut [f64], mut noise: BlockNoise<'_>) {
        if states.len() < corpuscle::BLOCK {
            noise.reject(7);
        }
    }

    fn weigh_block(&self, _: Step, _: &[f64], _: &f64, out: &mut [f64]) {
        out.fill(0.0);
    }
}

#[test]
fn the_error_names_the_particle() {
    let error = ParticleFilter::new(Rejects, 600).unwrap().step(&0.0).unwrap_err();
    assert!(matches!(error, Error::BadWeight { step: Some(0), particle: 519, .. }), "{error}");
    // What `fn main() -> Result<()>` prints.
    assert_eq!(format!("{error:?}"), error.to_string());
}

// An Euler step of square-root noise. A negative state is impossible, and cannot be moved.
model!(SquareRoot: f64 => f64, LogNormal::new(0.0, 0.3),
    |x| Normal::new(x + 0.3 * (1.0 - x), 0.5 * x.sqrt()),
    |x| Normal::new(if *x > 0.0 { *x } else { 1e200 }, 1.0));
// The same, but the sensor is only most unlikely to have seen a negative state.
model!(NearlyImpossible: f64 => f64, LogNormal::new(0.0, 0.3),
    |x| Normal::new(x + 0.3 * (1.0 - x), 0.5 * x.sqrt()),
    |x| Normal::new(if *x > 0.0 { *x } else { 12.0 }, 1.0));
// And here it is as likely as any other, which is a fault in the model.
model!(Careless: f64 => f64, LogNormal::new(0.0, 0.3),
    |x| Normal::new(x + 0.3 * (1.0 - x), 0.5 * x.sqrt()),
    |x| Normal::new(*x, 1.0));

struct Total;

impl Additive<SquareRoot> for Total {
    fn size(&self) -> usize {
        1
    }

    fn terms(&self, _: Step, _: Option<&f64>, x: &f64, _: Option<&f64>, terms: &mut [f64]) {
        terms[0] = *x;
    }
}

#[test]
fn a_particle_without_weight_cannot_end_a_run() {
    let rows = [0.8, 0.1, 0.4, -0.3, 0.2, 0.9, 0.0, 0.5, 1.2, 0.3];
    // Resampling at every row never moves such a particle.
    let always = FilterBuilder::new(200_000).trigger(Trigger::Always);
    let exact = always.build(SquareRoot).unwrap().run(&rows).unwrap();
    let base = || FilterBuilder::new(500);
    for builder in [
        base(),
        base().look_ahead(corpuscle::PointPrediction),
        base().proposal(Laplace),
        base().proposal(Pmc::new()),
        base().proposal(Ais::new()),
    ] {
        agrees("likelihood", &[1.0], 20, |seed| {
            Ok(vec![(builder.clone().seed(seed).build(SquareRoot)?.run(&rows)? - exact).exp()])
        });
    }
    close(ParticleFilter::new(NearlyImpossible, 50_000).unwrap().run(&rows).unwrap(), exact, 0.03);
    let careless = ParticleFilter::new(Careless, 5000).unwrap().run(&rows);
    assert!(matches!(careless, Err(Error::BadWeight { .. })));

    let mut observers = (corpuscle::History::new(), Sums::paris(Total, 2));
    base().build(SquareRoot).unwrap().run_with(&rows, &mut observers).unwrap();
    let smoothed = backward_reweighting(&SquareRoot, &observers.0).unwrap();
    let total: f64 = smoothed.iter().map(|row| row.mean().unwrap()).sum();
    close(observers.1.estimate().unwrap()[0], total, 0.5);
}

#[test]
fn a_jitter_that_leaves_the_support_is_rejected() {
    let model = Ricker::default();
    let rows = with_gaps(&model, 60);
    let plain = ParticleFilter::new(model, 20_000).unwrap().run(&rows).unwrap();
    let jittered = FilterBuilder::new(20_000).jitter(0.1).build(model).unwrap().run(&rows).unwrap();
    close(jittered, plain, 1.5);
}

model!(ThreeSensors: f64 => Vec<f64>, Normal::new(0.0, 1.0), |x| Normal::new(*x, 1.0), |x| vec![Normal::new(*x, 1.0); 3]);

#[test]
fn an_observation_of_the_wrong_length_is_named() {
    let mut filter = ParticleFilter::new(ThreeSensors, 10).unwrap();
    filter.step(&vec![0.1, f64::NAN, 0.3]).unwrap();
    let error = filter.step(&vec![0.1, 0.2]).unwrap_err();
    assert_eq!(error.to_string(), "step 1: the observation has 2 components, not 3");
}

#[test]
fn a_simulation_refuses_an_infinite_state_that_the_sensor_ignores() {
    model!(Endless: f64 => f64, Fixed(0.0), |_| Normal::new(0.0, f64::INFINITY), |_| Normal::new(0.0, 1.0));
    assert!(matches!(simulate(&Endless, 3, 0), Err(Error::NotFinite { step: Some(1), .. })));
}
