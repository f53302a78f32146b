//! Online tracking of a robot: a struct for a state, an angle, controls, and irregular times.

use corpuscle::prelude::*;

#[derive(Clone, Debug)]
struct Pose {
    x: f64,
    y: f64,
    heading: f64,
}

/// What the robot was told since the last row, and how long ago that was.
#[derive(Clone)]
struct Command {
    speed: f64,
    turn_rate: f64,
    seconds: f64,
}

#[derive(Clone)]
struct Robot {
    slip: f64,
    fix_sd: f64,
}

fn poses(centre: Pose, position_sd: f64, heading_sd: f64) -> impl Density<Pose> {
    let x = Normal::new(centre.x, position_sd);
    let y = Normal::new(centre.y, position_sd);
    (x, y, WrappedNormal::new(centre.heading, heading_sd))
        .convert(|(x, y, heading)| Pose { x, y, heading }, |pose| (pose.x, pose.y, pose.heading))
}

impl Model for Robot {
    type State = Pose;
    type Observation = [f64; 2];
    type Input = Command;

    fn initial(&self, _: Step<Command>) -> impl Density<Pose> {
        poses(Pose { x: 0.0, y: 0.0, heading: 0.0 }, 0.5, 1.0)
    }

    fn transition(&self, step: Step<Command>, pose: &Pose) -> impl Density<Pose> {
        let Command { speed, turn_rate, seconds } = *step.input;
        let expected = Pose {
            x: pose.x + speed * seconds * pose.heading.cos(),
            y: pose.y + speed * seconds * pose.heading.sin(),
            heading: pose.heading + turn_rate * seconds,
        };
        poses(expected, self.slip * seconds.sqrt(), 0.05 * seconds.sqrt())
    }

    fn observation(&self, _: Step<Command>, pose: &Pose) -> impl Density<[f64; 2]> {
        [Normal::new(pose.x, self.fix_sd), Normal::new(pose.y, self.fix_sd)]
    }
}

fn main() -> Result<()> {
    let robot = Robot { slip: 0.1, fix_sd: 0.5 };
    let command =
        |row: usize| Command { speed: 1.0, turn_rate: 0.2, seconds: [0.3, 1.1, 0.6][row % 3] };
    let drive = simulate_with(&robot, 60, 1, |row, _| command(row))?;

    let mut filter = ParticleFilter::new(robot, 5000)?;
    for (row, (fix, command)) in drive.rows().into_iter().enumerate() {
        // Every fifth fix is lost; the robot moves all the same.
        filter.step(&((row % 5 != 4).then_some(fix), command))?;
        if row % 10 == 9 {
            let belief = filter.belief()?;
            let truth = &drive.states[row];
            let x = belief.mean_of(|pose| pose.x)?;
            let y = belief.mean_of(|pose| pose.y)?;
            // Angles are averaged as points on a circle.
            let sine = belief.mean_of(|pose| pose.heading.sin())?;
            let heading = sine.atan2(belief.mean_of(|pose| pose.heading.cos())?);
            let miss = (x - truth.x).hypot(y - truth.y);
            println!(
                "row {row:2}: at ({x:5.2}, {y:5.2}), heading {heading:5.2}, {miss:.2} from the truth"
            );
            assert!(miss < 1.5 && math::wrap_angle(heading - truth.heading).abs() < 0.5);
        }
    }
    let ahead = filter.forecast(&[command(0), command(1)])?;
    println!("two commands later: x = {:.2}", ahead[1].mean_of(|pose| pose.x)?);
    Ok(())
}
