//! A model that can only be simulated: an epidemic in a closed group, of which the sick are counted.

use corpuscle::prelude::*;

const PEOPLE: u64 = 800;
const SUBSTEPS: u32 = 4;

#[derive(Clone, Debug)]
struct Group {
    susceptible: u64,
    sick: u64,
}

/// Rates for each day.
#[derive(Clone)]
struct Epidemic {
    contact: f64,
    recovery: f64,
}

impl Simulator for Epidemic {
    type State = Group;
    type Observation = u64;
    type Input = ();

    fn draw_initial(&self, _: Step, _: &mut Noise) -> Group {
        Group { susceptible: PEOPLE - 5, sick: 5 }
    }

    // The events within a day are summed out, so a day's move has no density to write down.
    fn draw_transition(&self, _: Step, previous: &Group, noise: &mut Noise) -> Group {
        let chance = |rate: f64| 1.0 - math::exp(-rate / f64::from(SUBSTEPS));
        (0..SUBSTEPS).fold(previous.clone(), |Group { susceptible, sick }, _| {
            let pressure = self.contact * sick as f64 / PEOPLE as f64;
            let infected = Binomial::new(susceptible, chance(pressure)).draw(noise);
            let recovered = Binomial::new(sick, chance(self.recovery)).draw(noise);
            Group { susceptible: susceptible - infected, sick: sick + infected - recovered }
        })
    }

    fn observe(&self, _: Step, group: &Group) -> impl Density<u64> {
        Poisson::new(0.9 * group.sick as f64 + 0.1)
    }
}

fn main() -> Result<()> {
    let model = Epidemic { contact: 1.8, recovery: 0.5 };
    let outbreak = simulate(&model, 14, 1)?;

    // Fixed-lag smoothing follows the particles' ancestors, so it needs no density either.
    let mut filter = ParticleFilter::new(model, 5000)?;
    let mut smoother = FixedLag::new(3);
    filter.run_with(&outbreak.observations, &mut smoother)?;

    println!("day  counted  still susceptible (truth)");
    for (day, belief) in smoother.finish().enumerate() {
        let Summary { mean, sd, .. } = belief.summary_of(|group| group.susceptible as f64)?;
        let counted = outbreak.observations[day];
        let truth = outbreak.states[day].susceptible;
        println!("{day:3}  {counted:7}  {mean:5.0} ± {sd:2.0} ({truth})");
        assert!((mean - truth as f64).abs() <= 5.0 * sd + 1.0);
    }
    Ok(())
}
