//! Patterns of matrices, and ways to fill them.

use std::collections::HashSet;

use krylith_core::{Csr, Random, Structure};
use proptest::prelude::*;

/// Each row's columns.
pub struct Pattern {
    cols: usize,
    rows: Vec<Vec<usize>>,
    block: (usize, usize),
}

/// How a pattern's values are drawn.
#[derive(Clone, Copy, Debug)]
pub enum Values {
    /// With all the digits of `f64`.
    Any,
    /// Exactly representable in `f32`.
    Single,
    /// Exactly representable in 16 bits.
    Half,
    /// The same all along each diagonal, as in a stencil with constant coefficients.
    ByDiagonal,
}

pub fn any_values() -> impl Strategy<Value = Values> {
    prop::sample::select(
        &[
            Values::Any,
            Values::Single,
            Values::Half,
            Values::ByDiagonal,
        ][..],
    )
}

impl Pattern {
    fn new(cols: usize, rows: impl IntoIterator<Item = Vec<usize>>) -> Self {
        Self {
            cols,
            rows: rows.into_iter().collect(),
            block: (1, 1),
        }
    }

    /// Rows of the given lengths, with distinct columns in no order.
    pub fn scattered(cols: usize, lengths: &[usize], random: &mut Random) -> Self {
        let row = |&len: &usize| {
            // Floyd's sampling.
            let mut taken = HashSet::new();
            let mut row: Vec<_> = (cols - cols.min(len)..cols)
                .map(|last| {
                    let drawn = random.below(last + 1);
                    let column = if taken.contains(&drawn) { last } else { drawn };
                    taken.insert(column);
                    column
                })
                .collect();
            for k in 1..row.len() {
                row.swap(k, random.below(k + 1));
            }
            row
        };
        Self::new(cols, lengths.iter().map(row))
    }

    /// Mostly short rows, some empty, and a few as long as the matrix is wide.
    pub fn power_law(n: usize, random: &mut Random) -> Self {
        let length = |_| (random.unit() + 1e-9).powf(-0.9) as usize - random.below(2);
        let mut lengths: Vec<_> = (0..n).map(length).collect();
        lengths[random.below(n)] = n;
        Self::scattered(n, &lengths, random)
    }

    pub fn banded(n: usize, below: usize, above: usize) -> Self {
        let row = |i: usize| (i.saturating_sub(below)..n.min(i + above + 1)).collect();
        Self::new(n, (0..n).map(row))
    }

    /// Each point of a grid and its neighbours along the axes.
    pub fn stencil([nx, ny, nz]: [usize; 3]) -> Self {
        let row = |i: usize| {
            let mut row = vec![i];
            for (stride, len) in [(1, nx), (nx, ny), (nx * ny, nz)] {
                let position = i / stride % len;
                row.extend((position > 0).then(|| i - stride));
                row.extend((position + 1 < len).then(|| i + stride));
            }
            row
        };
        Self::new(nx * ny * nz, (0..nx * ny * nz).map(row)).sorted()
    }

    pub fn sorted(mut self) -> Self {
        self.rows.iter_mut().for_each(|row| row.sort_unstable());
        self
    }

    pub fn sorted_if(self, condition: bool) -> Self {
        if condition { self.sorted() } else { self }
    }

    /// Turns each entry into a full block.
    pub fn in_blocks(self, (height, width): (usize, usize)) -> Self {
        let rows = self.rows.iter().flat_map(|row| {
            let columns = row.iter().flat_map(|j| j * width..(j + 1) * width);
            std::iter::repeat_n(columns.collect(), height)
        });
        Self {
            block: (height, width),
            ..Self::new(self.cols * width, rows)
        }
    }

    /// Symmetric values need a symmetric pattern.
    pub fn fill(&self, values: Values, symmetric: bool, random: &mut Random) -> Case {
        let seed = random.bits();
        let value = |i: usize, j: usize| {
            let (i, j) = if symmetric && j < i { (j, i) } else { (i, j) };
            let key = match values {
                Values::ByDiagonal => j.wrapping_sub(i) as u64,
                _ => (i as u64) << 32 | j as u64,
            };
            let value = Random::new(seed ^ key).between(-1.0, 1.0);
            match values {
                Values::Single => f64::from(value as f32),
                Values::Half => (value * 1024.0).round() / 1024.0,
                _ => value,
            }
        };
        let rows = self.rows.iter().enumerate();
        let entries = rows.map(|(i, row)| row.iter().map(move |&j| (j, value(i, j))));
        Case {
            matrix: Csr::from_rows(self.cols, entries),
            structure: Structure {
                symmetric,
                block: self.block,
            },
        }
    }
}

pub struct Case {
    pub matrix: Csr<'static>,
    pub structure: Structure,
}
