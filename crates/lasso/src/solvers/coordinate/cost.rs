//! Cost estimates in nominal nanoseconds. They come from counts, so that choices are reproducible.

use crate::columns::Selection;
use crate::lines::{Line, Lines};

/// A multiply and add on an entry that is found by its index, that streams, or that is in a matrix product.
const INDEXED: f64 = 1.0;
pub const STREAMED: f64 = 0.2;
const BLOCKED: f64 = 0.06;
/// An entry of a new Gram matrix: mostly its page faults.
const FRESH: f64 = 10.0;
/// 200 MB.
const MOST_GRAM_COLUMNS: usize = 5000;

pub fn of_line(line: Line<'_>) -> f64 {
    let is_dense = matches!(line, Line::Dense(_));
    10.0 + line.values().len() as f64 * if is_dense { STREAMED } else { INDEXED }
}

/// Whether a Gram matrix should be quicker than columns, on which sweeps have `spent` some time.
pub fn gram_pays(selection: &Selection<'_>, spent: f64) -> bool {
    const USUAL_SWEEPS: f64 = 10.0;
    const SAMPLED_ROWS: usize = 256;
    /// Copying sparse columns out of rows costs as much as this many sweeps over them.
    const EXTRACTION: f64 = 4.0;
    let (x, columns) = (selection.x, &selection.set.columns);
    let (samples, size, line) = (x.shape().0 as f64, columns.len() as f64, x.lines.reader());
    if columns.len() > MOST_GRAM_COLUMNS {
        return false;
    }
    let (pass, products) = match (&x.lines, x.is_by_rows) {
        (Lines::Dense { .. }, _) => {
            let entries = samples * size;
            (STREAMED * entries, BLOCKED * entries * size / 2.0)
        }
        (Lines::Sparse(_), true) => {
            let (mut found, stride) = (Vec::new(), x.shape().0.div_ceil(SAMPLED_ROWS));
            let (mut entries, mut pairs) = (0.0, 0.0);
            for i in (0..x.shape().0).step_by(stride) {
                let count = selection.filter(line(i), 0, &mut found) as f64;
                entries += count * stride as f64;
                pairs += count * count / 2.0 * stride as f64;
            }
            let products = pairs - 2.0 * EXTRACTION * entries;
            (INDEXED * entries, INDEXED * products)
        }
        (Lines::Sparse(_), false) => {
            let pass: f64 = columns.iter().map(|&j| of_line(line(j as usize))).sum();
            (pass, pass * (pass / samples / 2.0 + 2.0 * EXTRACTION))
        }
    };
    let sweeps = USUAL_SWEEPS * (1.0 + selection.reuses as f64 / 8.0) + spent / (2.0 * pass);
    // About half of the set is in the support, and only those coefficients move.
    products + FRESH * size * size < sweeps * (2.0 * pass - STREAMED * size * size / 2.0)
}
