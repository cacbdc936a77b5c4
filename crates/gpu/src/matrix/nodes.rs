//! The pattern of a matrix of full blocks, with one column index for each block.

use krylith_core::CsrView;
use rayon::prelude::*;

use super::blocks::Block;
use super::plan::UNSPLIT_ROW;
use crate::device::Device;

/// A thread keeps a sum for each line of a block in registers, so larger ones are stored as plain entries.
const LONGEST_SIDE: usize = 8;
const ROWS_PER_TASK: usize = 256;

pub(super) struct Nodes {
    shape: (usize, usize),
    offsets: Vec<usize>,
    columns: Vec<u32>,
}

impl Nodes {
    /// `None` unless `a` is sparse and made of such blocks, and the device can take its rows whole.
    pub fn new(device: &Device, a: CsrView<'_>, shape: (usize, usize)) -> Option<Self> {
        let ((height, width), area) = (shape, shape.0 * shape.1);
        let suits = area > 1
            && height.max(width) <= LONGEST_SIDE
            && a.rows().is_multiple_of(height)
            && a.cols.is_multiple_of(width)
            && a.nonzeros() < a.rows().saturating_mul(a.cols)
            && a.rows().max(a.cols) <= device.0.shard_len
            && UNSPLIT_ROW * area * size_of::<f64>() <= device.0.binding_bytes;
        let node_rows = || {
            (0..a.rows() / height)
                .into_par_iter()
                .with_min_len(ROWS_PER_TASK)
        };
        let blocks = |node: usize| a.row(node * height).0.chunks(width);
        let is_full = |node: usize| {
            let is_run = |run: &[u32]| {
                let first = run[0] - run[0] % width as u32;
                run.iter().copied().eq(first..first + width as u32)
            };
            blocks(node).len() <= UNSPLIT_ROW
                && blocks(node).all(is_run)
                && (1..height).all(|i| a.row(node * height + i).0 == a.row(node * height).0)
        };
        (suits && node_rows().all(is_full)).then(|| Self {
            shape,
            offsets: a
                .offsets
                .iter()
                .step_by(height)
                .map(|offset| offset / area)
                .collect(),
            columns: node_rows()
                .flat_map_iter(|node| blocks(node).map(|run| run[0] / width as u32))
                .collect(),
        })
    }

    /// The whole matrix.
    pub fn block<'a>(&'a self, a: CsrView<'a>) -> Block<'a> {
        Block {
            row_shard: 0,
            column_shard: 0,
            first_row: 0,
            cols: a.cols / self.shape.1,
            offsets: &self.offsets,
            columns: &self.columns,
            values: a.values,
            shape: self.shape,
        }
    }
}
