//! How far a solution is from the exact one: its backward error, and the parts of an estimate of its error.

use krylith_core::{Collective, Random};
use krylith_cpu::memory::tabulate;
use krylith_cpu::rows;

use super::iterate::Iterate;

/// ‖b − Ax‖∞/(‖A‖∞‖x‖∞ + ‖b‖∞).
pub fn backward_error(iterate: &Iterate<'_, '_>) -> f64 {
    let [r, x, b] = [&iterate.r[..], iterate.x, iterate.b].map(|v| iterate.problem.max_of(v));
    if r == 0.0 {
        0.0
    } else {
        r / (iterate.problem.norm * x + b)
    }
}

/// Two right-hand sides whose solutions add up to an estimate of the error.
///
/// The first is the residual in twice the working precision, which gives the error itself. The
/// second is what rounding each entry of A would add to it, which shows a hopeless condition number
/// even where the first is small by luck.
pub fn error_sources(iterate: &Iterate<'_, '_>) -> Option<[Vec<f64>; 2]> {
    let (problem, b) = (iterate.problem, iterate.b);
    let (a, x) = (
        problem.given.entries()?,
        problem.layout.with_ghosts(iterate.x),
    );
    let exact = tabulate(b.len(), |i| {
        let (sum, lost) = a.entries(i).fold((b[i], 0.0), |(sum, lost), (j, a)| {
            let product = -a * x.at(j);
            let (total, lost_in_product) = (sum + product, (-a).mul_add(x.at(j), -product));
            let kept = total - sum;
            (
                total,
                lost + lost_in_product + ((sum - (total - kept)) + (product - kept)),
            )
        });
        sum + lost
    });
    let rounded = tabulate(b.len(), |i| {
        let size = a
            .entries(i)
            .fold(0.0, |size: f64, (j, a)| size.hypot(a * x.at(j)));
        // The relative error of rounding has a standard deviation of about ε/5.
        let is_negative = Random::new((problem.layout.first + i) as u64).bits() >> 63 == 1;
        0.2 * f64::EPSILON * if is_negative { -size } else { size }
    });
    // Rounding has a part in the null space too, which does not make the system inconsistent.
    Some([exact, rounded].map(|source| {
        let order = &problem.renumbering;
        let mut working = tabulate(b.len(), |i| source[order.given(i)]);
        problem
            .null_space
            .project_residual(&problem.layout, &mut working);
        tabulate(b.len(), |i| working[order.working(i)])
    }))
}

/// The size of a change in x relative to x: the largest over the 2-norm, the ∞-norm and each field's terms.
pub fn relative_size(iterate: &Iterate<'_, '_>, change: &[f64]) -> f64 {
    let (problem, x) = (iterate.problem, &*iterate.x);
    let (moved, terms) = (problem.magnitudes(change), problem.magnitudes(x));
    let sizes = (problem.fields()).norms(problem.comm(), |i| {
        [moved[i], terms[i] + iterate.b[i].abs()]
    });
    let in_fields = problem
        .comm()
        .largest(rows::max(sizes.len(), |k| sizes[k][0] / sizes[k][1]));
    let in_norm = problem.norm_of(change) / problem.norm_of(x);
    in_fields
        .max(in_norm)
        .max(problem.max_of(change) / problem.max_of(x))
}
