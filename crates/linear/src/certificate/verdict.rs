//! Whether a solution is a success, whatever the units of its equations and unknowns.
//!
//! The caller's test on ‖b − Ax‖ sees only the largest rows. So each field must also pass it as a
//! system of its own, whose right-hand side is its part of b and the magnitudes that the other
//! fields contribute. Rescaling a field's equations or unknowns changes both sides of that test alike.

use krylith_core::Collective;
use krylith_cpu::memory::tabulate;
use krylith_cpu::rows;

use super::iterate::{Iterate, ROW_ROUNDING, Tolerance};
use crate::problem::{Components, Problem};

/// How much looser a field's test is than the caller's. The residual is never spread quite evenly,
/// and without this the worst of many small fields would cost ordinary problems more iterations.
const SLACK: f64 = 10.0;
/// Fields this much smaller than the largest count as zero, or the tail of a decaying solution would
/// be followed down to underflow. Units from 1e-12 to 1e12 and a penalty of 1e30 stay well within it.
const NEGLIGIBLE: f64 = 1e-45;

/// What the tests say of a solution.
pub enum Verdict {
    /// It passes the caller's test and every field's.
    Converged,
    /// b has a part in the null space, so that nothing passes. The row is one that shows it.
    Inconsistent { empty_row: Option<usize> },
    /// It fails the caller's test, but no field's residual can be lowered, or need be.
    AtRoundingLevel,
    /// The residual can still be lowered.
    Short(Option<Shortfall>),
}

/// Where there are several fields, and some fail.
pub struct Shortfall {
    /// For each field, the norm that its residual should fall to.
    pub goals: Vec<f64>,
    /// A row, numbered globally, of a field that fails although the caller's test passes.
    pub hidden_row: Option<usize>,
}

pub fn judge(iterate: &mut Iterate<'_, '_>) -> Verdict {
    let (problem, norms) = (iterate.problem, iterate.norms);
    let loose = Tolerance {
        rtol: SLACK * iterate.tolerance.rtol,
        ..iterate.tolerance
    };
    if let Some(verdict) = inconsistency(iterate, loose) {
        return verdict;
    }
    let passes = norms.whole <= iterate.tolerance.of(iterate.b_norm) && !norms.is_noise;
    if passes && (passes_row_by_row(iterate, loose) || passes_field_by_field(iterate, loose)) {
        return Verdict::Converged;
    }
    let (comm, fields, r) = (problem.comm(), problem.fields(), iterate.reducible());
    let (b, x) = (iterate.b, &*iterate.x);
    let [sources, terms] = sources_and_terms(problem, fields, x);
    let sizes = fields.norms(comm, |i| [r[i], b[i].abs() + sources[i], terms[i], 1.0]);
    let largest = comm.largest(rows::max(sizes.len(), |k| loose.of(sizes[k][1])));
    let floor = (NEGLIGIBLE * largest).max(f64::MIN_POSITIVE / f64::EPSILON);
    let share = iterate.tolerance.of(iterate.b_norm) / (problem.profile.size as f64).sqrt();
    // A field's own test, and that together with its share of the caller's.
    let bounds = |[_, source, terms, root_of_rows]: [f64; 4]| {
        let own = loose.of(source);
        [own, own.min(share * root_of_rows)].map(|bound| bound.max(ROW_ROUNDING * terms).max(floor))
    };
    let meets = |field: usize| sizes[field][0] <= bounds(sizes[field])[usize::from(!passes)];
    let failing = (0..r.len()).find(|&i| !meets(fields.of(i)));
    let Some(row) = comm.least_index(failing.map(|i| problem.layout.first + i)) else {
        return if passes {
            Verdict::Converged
        } else {
            Verdict::AtRoundingLevel
        };
    };
    // A field that nothing has reached yet has no scale. It gets the least weight, or while x is
    // still 0 hardly any, since rounding in its rows may dwarf all the others.
    let unreached = largest.max(floor)
        / if problem.norm_of(x) == 0.0 {
            NEGLIGIBLE.sqrt()
        } else {
            1.0
        };
    let goal = |&size: &[f64; 4]| {
        if size[..3] == [0.0; 3] {
            unreached
        } else {
            bounds(size)[1] / 2.0
        }
    };
    Verdict::Short((!fields.is_connected).then(|| Shortfall {
        goals: sizes.iter().map(goal).collect(),
        hidden_row: passes.then_some(row),
    }))
}

fn inconsistency(iterate: &Iterate<'_, '_>, loose: Tolerance) -> Option<Verdict> {
    let (problem, b) = (iterate.problem, iterate.b);
    let (null_space, order) = (&problem.null_space, &problem.renumbering);
    if !null_space.is_known() {
        return None;
    }
    let loaded = (null_space.empty_rows.iter().map(|&i| order.given(i)))
        .filter(|&i| b[i].abs() > loose.atol);
    let empty_row = problem
        .comm()
        .least_index(loaded.min().map(|i| problem.layout.first + i));
    // Summing b leaves this much rounding, so a tighter tolerance shows no inconsistency.
    let bound = |tolerance: Tolerance, norm: f64| tolerance.of(norm).max(1e3 * f64::EPSILON * norm);
    // The residual's part in the null space is that of b, unless Ax is mostly rounding.
    let rounding = ROW_ROUNDING * problem.norm_of(&problem.magnitudes(iterate.x));
    let is_inconsistent = empty_row.is_some()
        || iterate.norms.in_null_space > bound(iterate.tolerance, iterate.free_norm).max(rounding)
        || null_space.is_loaded(
            &problem.layout,
            |i| b[order.given(i)],
            |norm| bound(loose, norm),
        );
    is_inconsistent.then_some(Verdict::Inconsistent { empty_row })
}

/// A stricter test that needs no fields. It settles most direct solves.
fn passes_row_by_row(iterate: &Iterate<'_, '_>, loose: Tolerance) -> bool {
    let (problem, b, r) = (iterate.problem, iterate.b, &iterate.r);
    let fails = |i: usize| (r[i].abs() > loose.rtol * b[i].abs()).then_some(());
    !problem.comm().any(rows::find(r.len(), fails).is_some())
}

/// A stricter test that needs no product with A, as it counts nothing that other fields contribute.
fn passes_field_by_field(iterate: &Iterate<'_, '_>, loose: Tolerance) -> bool {
    let (comm, fields, b, r) = (
        iterate.problem.comm(),
        iterate.problem.fields(),
        iterate.b,
        &iterate.r,
    );
    let fails = |&[r, b]: &[f64; 2]| r > loose.rtol * b;
    fields.is_connected || !comm.any(fields.norms(comm, |i| [r[i], b[i]]).iter().any(fails))
}

/// For each row, the magnitude that the other fields contribute, and its entry of |A||x|.
///
/// Each of the others counts at its root mean square, as only that is known to its tolerance.
fn sources_and_terms(problem: &Problem<'_>, fields: &Components, x: &[f64]) -> [Vec<f64>; 2] {
    let (layout, terms) = (&problem.layout, problem.magnitudes(x));
    let Some(a) = problem.given.entries() else {
        // A closure's fields may feed one another by any amount, so its diagonal stands in.
        let diagonal = &problem.profile.diagonal;
        return [
            tabulate(x.len(), |i| (diagonal[i] / problem.scale * x[i]).abs()),
            terms,
        ];
    };
    let norms = fields.norms(problem.comm(), |i| [x[i], 1.0]);
    let typical = tabulate(x.len(), |i| norms[fields.of(i)][0] / norms[fields.of(i)][1]);
    let labels = fields.global_labels(layout.first);
    let (typical, neighbours) = (layout.with_ghosts(&typical), layout.with_ghosts(&labels));
    let source = |i: usize| {
        let foreign = a.entries(i).filter(|&(j, _)| neighbours.at(j) != labels[i]);
        foreign.map(|(j, a)| a.abs() * typical.at(j)).sum()
    };
    [tabulate(x.len(), source), terms]
}
