//! Look-aheads and guides on models that they do not suit.

use corpuscle::prelude::*;
use corpuscle::{Guide, Guided, PointPrediction};
use corpuscle_benches::grid::Grid;

use crate::support::*;

model!(Arrivals: u64 => u64, Poisson::new(5.0), |x| Poisson::new(1.0 + 0.8 * *x as f64), |x| Binomial::new(*x, 0.7));
model!(WildSensor: f64 => f64, Normal::new(0.0, 1.0), |x| Normal::new(0.9 * x, 1.0), |x| StudentT::new(*x, 0.1, 4.0));
model!(WildMoves: f64 => f64, Normal::new(0.0, 1.0), |x| StudentT::new(0.5 * x, 0.5, 4.0), |x| Normal::new(*x, 0.05));
model!(Sticky: f64 => f64, Normal::new(0.0, 1.0), |x| Mixture::new(0.8, Fixed(*x), Normal::new(0.0, 1.0)), |x| Normal::new(*x, 1.0));

/// By summing over the counts up to 60.
fn exact_arrivals(rows: &[u64]) -> f64 {
    let step = Step::new(0, &());
    let mut shares: Vec<f64> =
        (0..60).map(|x| Arrivals.initial(step).log_density(&x).exp()).collect();
    let mut total = 1.0;
    for y in rows {
        for (x, share) in (0..).zip(&mut shares) {
            *share *= Arrivals.observation(step, &x).log_density(y).exp();
        }
        total = shares.iter().sum();
        let from = |to, (x, share): (u64, &f64)| {
            share * Arrivals.transition(step, &x).log_density(&to).exp()
        };
        shares = (0..60).map(|to| (0..).zip(&shares).map(|pair| from(to, pair)).sum()).collect();
    }
    total.ln()
}

#[test]
fn a_guess_of_zero_does_not_drop_a_viable_parent() {
    let rows = series(&Arrivals, 30);
    let exact = exact_arrivals(&rows);
    agrees("likelihood", &[1.0], 300, |seed| {
        let builder = FilterBuilder::new(1000).look_ahead(PointPrediction).seed(seed);
        Ok(vec![(builder.build(Arrivals)?.run(&rows)? - exact).exp()])
    });
}

/// Its error is at most three times the bootstrap filter's.
#[track_caller]
fn holds_its_own<M>(model: M, builder: FilterBuilder<M>)
where
    M: Model<State = f64, Observation = f64, Input = ()> + Clone,
{
    let rows = series(&model, 100);
    let exact = Grid::new(-12.0, 12.0, 900).filter(&model, &rows).log_likelihood;
    let error = |builder| root_mean_square(&log_likelihoods(&builder, &model, &rows, 40), exact);
    let guided = error(builder);
    let bootstrap = error(FilterBuilder::new(1000));
    assert!(guided < 3.0 * bootstrap, "{guided} against {bootstrap}");
}

/// Far narrower than any target here, and off its centre.
struct Overconfident;

impl<M: Model<State = f64, Observation = f64, Input = ()>> Guide<M> for Overconfident {
    fn guide(&self, _: &M, _: Step, _: Option<&f64>, y: &f64) -> impl Density<f64> {
        Normal::new(y + 0.1, 0.02)
    }
}

#[test]
fn no_guide_or_look_ahead_is_much_worse_than_none() {
    holds_its_own(WildSensor, FilterBuilder::new(1000).proposal(Laplace));
    holds_its_own(WildMoves, FilterBuilder::new(1000).proposal(Laplace));
    holds_its_own(WildSensor, FilterBuilder::new(1000).proposal(Guided(Overconfident)));
    holds_its_own(WildSensor, FilterBuilder::new(1000).look_ahead(PointPrediction));
    holds_its_own(WildSensor, FilterBuilder::new(1000).look_ahead_with(|_, _, x, _| -50.0 * x));
}

#[test]
fn a_defended_guide_is_unbiased_with_few_particles() {
    let rows = [0.3, -0.5, 0.9];
    let exact = Grid::new(-10.0, 10.0, 1500).filter(&WildSensor, &rows).log_likelihood;
    for builder in [
        FilterBuilder::new(9).proposal(Laplace),
        FilterBuilder::new(9).proposal(Guided(Overconfident)),
    ] {
        agrees("likelihood", &[1.0], 40_000, |seed| {
            Ok(vec![(builder.clone().seed(seed).build(WildSensor)?.run(&rows)? - exact).exp()])
        });
    }
}

#[test]
fn a_smooth_guide_does_not_lose_a_point_mass() {
    // The second state is the first with probability 0.8, and else a fresh one.
    let rows = [1.0, 1.5];
    let first = Normal::new(0.0, 2f64.sqrt()).log_density(&rows[0]);
    let second = Mixture::new(0.8, Normal::new(0.5, 1.5f64.sqrt()), Normal::new(0.0, 2f64.sqrt()));
    let exact = first + second.log_density(&rows[1]);
    agrees("likelihood", &[1.0], 300, |seed| {
        let builder = FilterBuilder::new(400).proposal(Guided(Overconfident)).seed(seed);
        Ok(vec![(builder.build(Sticky)?.run(&rows)? - exact).exp()])
    });
}
