//! Normal equations of regressions.

use krylith_core::{Csr, Random};

use crate::assembly::Assembly;

const YEARS: usize = 6;
/// The share of workers who change their firm in a year.
const MOBILITY: f64 = 0.1;
/// A constant can move between the three kinds of effect, so XᵀX alone is singular.
const RIDGE: f64 = 1e-3;

/// XᵀX plus a ridge, where each row of X marks one worker, that worker's firm, and one year.
///
/// There is a firm for each ten workers. Firms lie on a circle, and most moves are to one nearby.
pub fn fixed_effects(workers: usize, random: &mut Random) -> Csr<'static> {
    let firms = workers.div_ceil(10);
    let size = workers + firms + YEARS;
    let mut a = Assembly::new(size);
    for worker in 0..workers {
        let mut place = random.unit();
        for year in 0..YEARS {
            if random.unit() < MOBILITY {
                let cauchy = (std::f64::consts::PI * random.unit()).tan();
                place = (place + 5.0 * cauchy / firms as f64).rem_euclid(1.0);
            }
            // Squaring makes a few firms large and most of them small.
            let firm = ((place * place * firms as f64) as usize).min(firms - 1);
            a.add_element(
                &[worker, workers + firm, workers + firms + year].map(Some),
                |_, _| 1.0,
            );
        }
    }
    (0..size).for_each(|i| a.add(i, i, RIDGE));
    a.finish()
}
