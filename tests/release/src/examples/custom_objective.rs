//! Finds the shape of a chain of springs that hangs between two hooks and rests on a floor.

use krylith::Status;
use krylith::minimize::{Objective, Options, check_gradient, minimize};

const LINKS: usize = 40;
const LINK_LENGTH: f64 = 1.5 / LINKS as f64;
const STIFFNESS: f64 = 2000.0;
const FLOOR: f64 = -0.35;

/// The energy of the inner joints, which are stored as (across, up) pairs.
fn energy(joints: &[f64], gradient: &mut [f64]) -> f64 {
    let place = |k: usize| match k {
        0 => [0.0, 0.0],
        LINKS => [1.0, 0.0],
        _ => [joints[2 * k - 2], joints[2 * k - 1]],
    };
    let mut energy = 0.0;
    for k in 1..=LINKS {
        let link = [0, 1].map(|axis| place(k)[axis] - place(k - 1)[axis]);
        let length = link[0].hypot(link[1]);
        let stretch = length - LINK_LENGTH;
        energy += 0.5 * STIFFNESS * stretch * stretch + place(k)[1];
        for (axis, extent) in link.into_iter().enumerate() {
            let tension = STIFFNESS * stretch * extent / length;
            if k > 1 {
                gradient[2 * k - 4 + axis] -= tension;
            }
            if k < LINKS {
                gradient[2 * k - 2 + axis] += tension + axis as f64;
            }
        }
    }
    energy
}

fn main() -> Result<(), krylith::Error> {
    let sagging = (1..LINKS).flat_map(|k| {
        let across = k as f64 / LINKS as f64;
        [across, -across * (1.0 - across)]
    });
    let start: Vec<f64> = sagging.collect();
    let mut objective = Objective::from_fn(start.len(), energy);
    println!(
        "gradient check: {:.0e}",
        check_gradient(&mut objective, &start)?
    );

    let mut options = Options::default();
    options.lower = Some([f64::NEG_INFINITY, FLOOR].repeat(LINKS - 1));
    let solution = minimize(objective, &start, &options)?;
    let report = &solution.report;
    let resting = solution.x.iter().filter(|&&height| height == FLOOR).count();
    println!(
        "{} after {} evaluations: the energy is {:.4}, and {resting} joints rest on the floor",
        report.status, report.evaluations, report.objective
    );
    assert_eq!(report.status, Status::Converged);
    Ok(())
}
