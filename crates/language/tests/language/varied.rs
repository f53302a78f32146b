//! Particles that each have their own parameters, against the model at each one's values.

use corpuscle_language::internal::advance_block;
use corpuscle_language::*;

use crate::support::*;

const WITHOUT_NOISE: &str = "time from 0 by 0.25
param start = 1\nparam rate: positive = 0.5\nparam kept = 2\nparam spread: positive = 1
state x, copy\naccumulator total\ndata y
initial { x = start; copy = 0 }
step {
  if rate > 1 { x += dt * exp(-rate) } else { x += dt * rate^kept * x }
  copy = rate
  total += x / kept
  require rate < 2.9
}
observe { y ~ lognormal(total + copy, spread) }";

#[test]
fn each_particle_goes_as_the_model_at_its_values_would() {
    const COUNT: usize = 70;
    let model = model(WITHOUT_NOISE);
    let rows = counted(&model, &[1.0, f64::NAN, 4.0]);
    let own = |particle: usize| [0.1, 0.045, 0.02].map(|step| step * (1 + particle) as f64);
    let values: Vec<f64> = (0..3).flat_map(|k| (0..COUNT).map(move |lane| own(lane)[k])).collect();
    let varied = model.varied(&[0, 1, 3]).unwrap();
    assert_eq!([0, 1, 3].map(|k| varied.acts_only_at_the_start(k)), [true, false, false]);

    let mut stream = Stream::new(0, Purpose::User, 0, 0);
    let mut states = vec![vec![0.0; 3]; COUNT];
    let mut expected = states.clone();
    let mut ruled_out = 0;
    for (index, (data, input)) in rows.iter().enumerate() {
        let step = Step::new(index, input);
        let mut found = [0.0; COUNT];
        varied.advance(step, &values, data.as_ref(), &mut states, &mut found, &mut stream);
        for (lane, state) in expected.chunks_mut(1).enumerate() {
            let [start, rate, spread] = own(lane);
            let plain = model.with_values(&[start, rate, 2.0, spread]).unwrap();
            advance_block(&plain, step, state, &mut stream);
            let mut wanted = [0.0];
            if let Some(data) = data {
                plain.weigh_block(step, state, data, &mut wanted);
            }
            stream.take_marks().spoil(&mut wanted);
            assert_eq!((&states[lane], found[lane]), (&state[0], wanted[0]), "row {index}");
            ruled_out += usize::from(wanted[0] == f64::NEG_INFINITY);
        }
    }
    assert!(ruled_out > 0);
}
