//! Mixing the members at random, with their mean and covariance kept (Sakov and Oke, *Implications of the form of
//! the ensemble transformation in the ensemble square root filters*).
//!
//! Without it, a square-root filter on a model that is not linear lets one member carry most of the spread.

use corpuscle_core::internal::dot;
use corpuscle_core::{Stream, vectorise};

use super::spread::add_scaled;

/// What is left of a vector below this share of its length is rounding.
const NEGLIGIBLE: f64 = 1e-12;

/// Turns anomalies, given quantity by quantity. Each direction that they span is sent to a random one, so the work
/// is small both for few members and for few quantities.
pub(super) fn rotate(anomalies: &mut [f64], members: usize, stream: &mut Stream) {
    // The direction of the mean stays as it is.
    let mut old = vec![1.0 / (members as f64).sqrt(); members];
    let mut new = old.clone();
    let mut random = vec![0.0; members];
    for own in anomalies.chunks_mut(members) {
        let length = dot(own, own).sqrt();
        let mut coordinates = project_out(own, &old);
        let left = dot(own, own).sqrt();
        if left > NEGLIGIBLE * length && coordinates.len() < members {
            coordinates.push(left);
            old.extend(own.iter().map(|value| value / left));
            stream.fill_normal(&mut random);
            project_out(&mut random, &new);
            let length = dot(&random, &random).sqrt();
            new.extend(random.iter().map(|value| value / length));
        }
        own.fill(0.0);
        vectorise!(own => {
            for (&coordinate, direction) in coordinates.iter().zip(new.chunks(members)) {
                add_scaled(own, coordinate, direction);
            }
        });
    }
}

/// Takes out of `vector` its parts along some orthonormal directions, and returns their lengths.
fn project_out(vector: &mut [f64], directions: &[f64]) -> Vec<f64> {
    let members = vector.len();
    let mut coordinates = vec![0.0; directions.len() / members];
    // A second pass takes out what the first one's rounding has left, if that may become a direction.
    let passes = if coordinates.len() < members { 2 } else { 1 };
    vectorise!(vector => {
        for _ in 0..passes {
            for (coordinate, direction) in coordinates.iter_mut().zip(directions.chunks(members)) {
                let along = dot(vector, direction);
                *coordinate += along;
                add_scaled(vector, -along, direction);
            }
        }
    });
    coordinates
}
