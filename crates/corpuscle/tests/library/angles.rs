//! A state that is an angle near π, against the same state near 0.

use std::f64::consts::PI;

use corpuscle::math::wrap_angle;
use corpuscle::prelude::*;
use corpuscle::{Ais, AncestryTree, Guide, Guided, Pmc, backward_reweighting};
use corpuscle_benches::grid::Grid;

use crate::support::*;

model!(Heading: f64 => f64, WrappedNormal::new(PI, 0.3), |x| WrappedNormal::new(*x, 0.15), |x| WrappedNormal::new(*x, 0.3));
model!(Plain: f64 => f64, Normal::new(0.0, 0.3), |x| Normal::new(*x, 0.15), |x| Normal::new(*x, 0.3));
// So vague that a normal draw often passes a whole turn.
model!(Vague: f64 => f64, WrappedNormal::new(1.0, 2.0), |x| WrappedNormal::new(*x, 1.5), |x| WrappedNormal::new(*x, 1.0));

const OFFSETS: [f64; 8] = [0.1, -0.2, 0.05, 0.3, -0.1, 0.0, 0.2, -0.05];

fn headings() -> [f64; 8] {
    OFFSETS.map(|offset| wrap_angle(PI + offset))
}

#[test]
fn adaptive_proposals_and_jitter_go_round_the_circle() {
    let exact = Grid::new(-3.0, 3.0, 400).filter(&Plain, &OFFSETS).log_likelihood;
    let base = || FilterBuilder::new(500).trigger(Trigger::Always);
    // Jitter keeps the two moments, which is all that this nearly normal belief has.
    for builder in [base().proposal(Pmc::new()), base().proposal(Ais::new()), base().jitter(0.5)] {
        agrees("likelihood", &[1.0], 60, |seed| {
            Ok(vec![(builder.clone().seed(seed).build(Heading)?.run(&headings())? - exact).exp()])
        });
    }

    let exact =
        Grid::new(-PI, PI * (1.0 - 2.0 / 200.0), 200).filter(&Vague, &headings()).log_likelihood;
    agrees("a vague angle", &[1.0], 60, |seed| {
        let builder = FilterBuilder::new(500).proposal(Pmc::new()).seed(seed);
        Ok(vec![(builder.build(Vague)?.run(&headings())? - exact).exp()])
    });
}

#[test]
fn every_summary_is_circular() {
    let mut observers = (corpuscle::History::new(), (AncestryTree::new(), FixedLag::new(20)));
    let mut filter = ParticleFilter::new(Heading, 2000).unwrap();
    filter.run_with(&headings(), &mut observers).unwrap();
    let (history, (tree, lagged)) = observers;
    let paths = backward_simulation(&Heading, &history, 2000, Backward::default()).unwrap();
    let beliefs = [
        filter.belief().unwrap().clone(),
        filter.belief().unwrap().resample(Resampling::Systematic, 500, 1).unwrap(),
        paths.marginal(4).unwrap(),
        backward_reweighting(&Heading, &history).unwrap().remove(4),
        tree.marginals().unwrap().remove(4),
        lagged.finish().nth(4).unwrap(),
    ];
    for belief in beliefs {
        let summary = belief.summary_of(|x| *x).unwrap();
        close(wrap_angle(summary.mean - PI), 0.04, 0.05);
        close(summary.sd, 0.17, 0.04);
        close(summary.q95 - summary.q05, 3.29 * summary.sd, 0.05);
        close(belief.mean().unwrap(), summary.mean, 1e-9);
        close(belief.covariance().unwrap()[0].sqrt(), summary.sd, 1e-9);
        close(belief.angle_summary_of(|x| x + 4.0 * PI).unwrap().mean, summary.mean, 1e-9);
    }
}

#[test]
fn plain_numbers_near_plus_and_minus_pi_stay_plain() {
    let particles = Particles::equal(vec![-3.1, -3.0, 3.0, 3.1]).unwrap();
    close(particles.summary_of(|x| *x).unwrap().sd, 3.05, 0.01);
    close(particles.angle_summary_of(|x| *x).unwrap().sd, 0.104, 0.01);
}

#[test]
fn only_what_was_drawn_as_an_angle_goes_round() {
    model!(Robot: [f64; 2] => f64, (Uniform::new(-3.0, 3.0), WrappedNormal::new(PI, 0.5)).convert(|(a, b)| [a, b], |x: &[f64; 2]| (x[0], x[1])),
        |x| Fixed(*x), |x| Normal::new(x[0].abs(), 0.3));
    let mut filter = ParticleFilter::new(Robot, 20_000).unwrap();
    filter.run(&[2.8, 2.8]).unwrap();
    let belief = filter.belief().unwrap();
    let [position, heading] = belief.summaries().unwrap()[..] else { panic!() };
    close(position.mean, 0.0, 0.3);
    close(position.sd, 2.76, 0.05);
    close(heading.sd, 0.5, 0.03);
    close(belief.mean_of(|x| 3.0 * (x[1] - PI / 2.0).cos()).unwrap(), 0.0, 0.15);
    close(belief.mean_of(|x| 3.0 * (3.0 * x[1]).sin()).unwrap(), 0.0, 0.2);
    close(belief.summary_of(|x| wrap_angle(0.1 - x[1])).unwrap().sd, 0.5, 0.03);

    let ahead = filter.forecast_with(1, None, |_, _| ()).unwrap();
    close(ahead[0].summary_of(|(x, _)| x[1]).unwrap().sd, 0.5, 0.03);
    close(ahead[0].summary_of(|(x, _)| x[0]).unwrap().sd, 2.76, 0.05);
}

#[test]
fn a_uniform_heading_is_an_angle_and_stays_one_in_a_checkpoint() {
    model!(Lost: f64 => f64, Uniform::new(-PI, PI), |x| Fixed(*x), |x| WrappedNormal::new(*x, 0.3));
    let mut filter = ParticleFilter::new(Lost, 20_000).unwrap();
    filter.step(&3.1).unwrap();
    let bytes = corpuscle::Checkpoint::new(filter.saved()).to_bytes().unwrap();
    let mut resumed = ParticleFilter::new(Lost, 20_000).unwrap();
    resumed.restore(corpuscle::Checkpoint::from_bytes(&bytes).unwrap().state).unwrap();
    for filter in [filter, resumed] {
        close(filter.belief().unwrap().mean().unwrap(), 3.1, 0.03);
    }
}

#[test]
fn a_plain_guide_counts_an_angle_once() {
    struct Plainly(f64);
    impl Guide<Heading> for Plainly {
        fn guide(&self, _: &Heading, _: Step, _: Option<&f64>, y: &f64) -> impl Density<f64> {
            Normal::new(*y, self.0)
        }
    }
    let exact = Grid::new(-3.0, 3.0, 400).filter(&Plain, &OFFSETS).log_likelihood;
    for sd in [0.3, 4.0] {
        agrees("likelihood", &[1.0], 60, |seed| {
            let builder = FilterBuilder::new(1000).proposal(Guided(Plainly(sd))).seed(seed);
            Ok(vec![(builder.build(Heading)?.run(&headings())? - exact).exp()])
        });
    }
}
