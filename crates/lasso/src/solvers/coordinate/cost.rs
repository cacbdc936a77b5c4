//! Cost estimates in nominal nanoseconds. They come from counts, so that choices are reproducible.

use crate::columns::filter;
use crate::hessian::Selection;
use crate::line::Line;

/// A multiply and add on an entry that is found by its index, that streams, or that is in a matrix product.
const INDEXED: f64 = 1.0;
pub const STREAMED: f64 = 0.2;
const BLOCKED: f64 = 0.06;
/// An entry of a new Gram matrix: mostly its page faults.
const FRESH: f64 = 10.0;
/// 200 MB.
const MOST_GRAM_COLUMNS: usize = 5000;

pub fn of_line(line: Line<'_>) -> f64 {
    10.0 + line.len() as f64 * if line.is_dense() { STREAMED } else { INDEXED }
}

/// What an unknown's entry costs, against that of a plain Lasso. Responses share the loads of the
/// column, and a class reads three vectors over the rows.
pub fn width(selection: &Selection<'_>) -> f64 {
    match selection.curvature.is_coupled() {
        true => 2.0,
        false => (1 + selection.tasks) as f64 / 2.0,
    }
}

/// Whether a Gram matrix should be quicker than columns, on which sweeps have `spent` some time.
pub fn gram_pays(selection: &Selection<'_>, spent: f64) -> bool {
    const USUAL_SWEEPS: f64 = 10.0;
    const SAMPLED_ROWS: usize = 256;
    /// Copying sparse columns out of rows costs as much as this many sweeps over them.
    const EXTRACTION: f64 = 4.0;
    let (x, columns, reader) = (selection.x, &*selection.columns, selection.x.reader());
    if selection.unknowns.len() > MOST_GRAM_COLUMNS {
        return false;
    }
    let (samples, size) = (x.shape().0 as f64, selection.unknowns.len() as f64);
    let per_column = size / columns.members.len() as f64;
    let (pass, products) = if x.is_dense() {
        let rate = if selection.curvature.is_coupled() {
            INDEXED
        } else {
            BLOCKED
        };
        (
            STREAMED * samples * size,
            rate * samples * size * size / 2.0,
        )
    } else if x.is_by_rows {
        let (mut found, stride) = (Vec::new(), x.shape().0.div_ceil(SAMPLED_ROWS));
        let (mut entries, mut pairs) = (0.0, 0.0);
        for i in (0..x.shape().0).step_by(stride) {
            let count =
                per_column * filter(reader.stored(i), &columns.places, &mut found).len() as f64;
            entries += count * stride as f64;
            pairs += count * count / 2.0 * stride as f64;
        }
        // Copied columns outlast a change of curvature, and a Gram matrix does not.
        let extraction = if selection.is_fixed { EXTRACTION } else { 0.0 };
        (
            INDEXED * entries,
            INDEXED * (pairs - 2.0 * extraction * entries),
        )
    } else {
        let lines = columns
            .members
            .iter()
            .map(|&j| of_line(reader.stored(j as usize)));
        let pass = per_column * lines.sum::<f64>();
        (pass, pass * (pass / samples / 2.0 + 2.0 * EXTRACTION))
    };
    let sweep = 2.0 * pass * width(selection);
    let sweeps = USUAL_SWEEPS * (1.0 + selection.reuses as f64 / 8.0) + spent / sweep;
    // About half of the set is in the support, and only those coefficients move.
    let gram_sweep = STREAMED * size * size / 2.0 * selection.tasks as f64;
    products + FRESH * size * size < sweeps * (sweep - gram_sweep)
}
