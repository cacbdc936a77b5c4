//! The choice of coarse points: a maximal independent set in the graph of strong entries.
//!
//! A greedy sweep in the matrix's own order gives the regular patterns of Ruge and Stüben's first
//! pass, and so of HMIS, without its queue: it reads only the rows of the points that it takes.

use krylith_cpu::memory::tabulate;
use krylith_cpu::rows;
use krylith_sparse::{Chunks, Subset, Window};

use super::strength::Strength;

/// The number of a point that is not coarse.
pub const FINE: u32 = Subset::OUTSIDE;

#[derive(Clone, Copy, PartialEq)]
enum Point {
    Open,
    /// It depends on a coarse point.
    Covered,
    Coarse,
}

/// The coarse points. Every fine point that is not isolated depends on one: directly, or within
/// three steps where the coarsening is aggressive.
pub fn split(strength: &Strength<'_>, aggressive: bool) -> Subset {
    let (a, size) = (strength.a, strength.a.rows());
    // Aggressive coarsening leaves wide gaps where chunks meet. On 3D grids they cost one or two
    // iterations, which is more than the sweeps take on one thread.
    let chunks = if aggressive {
        Chunks::whole(size)
    } else {
        Chunks::new(a)
    };
    let is_open =
        |points: &mut Window<'_, Point>, i| points.at(i).is_none_or(|point| *point == Point::Open);
    let take = |points: &mut Window<'_, Point>, i: usize| {
        for (j, entry) in a.entries(i) {
            if let Some(point) = points.at(j) {
                let is_covered = (entry <= strength.bound(j)) & (*point == Point::Open);
                *point = std::hint::select_unpredictable(is_covered, Point::Covered, *point);
            }
        }
        *points.at(i).expect("a window holds its own rows") = Point::Coarse;
    };
    // A point that depends on a neighbour which does not depend on it waits for the second sweep,
    // in case that stiffer neighbour is taken.
    let waits = |i: usize| {
        a.entries(i).fold(false, |waits, (j, entry)| {
            waits
                | ((entry <= strength.bound(i))
                    & (entry > strength.bound(j))
                    & !strength.is_isolated(j))
        })
    };

    let start = dense_rows_taken(strength);
    let mut points = tabulate(size, |i| start[i]);
    for is_second in [false, true] {
        chunks.sweep(&mut points, |i, points| {
            if is_open(points, i) && !strength.is_isolated(i) && (is_second || !waits(i)) {
                take(points, i);
            }
        });
    }
    if aggressive {
        let candidates = std::mem::replace(&mut points, start);
        chunks.sweep(&mut points, |i, points| {
            let is_candidate = candidates[i] == Point::Coarse && is_open(points, i);
            if is_candidate && strength.of(i).all(|(j, _)| is_open(points, j)) {
                take(points, i);
            }
        });
    }
    Subset::new(size, |i| points[i] == Point::Coarse)
}

/// A dense row must be coarse, or every neighbour would interpolate through all of it.
fn dense_rows_taken(strength: &Strength<'_>) -> Vec<Point> {
    let (a, size) = (strength.a, strength.a.rows());
    let longest = 100 + 20 * a.nonzeros() / size;
    let is_dense = |i: usize| a.span(i).len() > longest;
    let mut points = tabulate(size, |_| Point::Open);
    for i in rows::map_blocks(size, |block| {
        block.filter(|&i| is_dense(i)).collect::<Vec<_>>()
    })
    .concat()
    {
        for (j, entry) in a.entries(i) {
            if entry <= strength.bound(j) && points[j] == Point::Open {
                points[j] = Point::Covered;
            }
        }
        points[i] = Point::Coarse;
    }
    points
}
