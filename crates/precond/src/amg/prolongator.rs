//! Smooths the tentative prolongator, and drops its small blocks.
//!
//! Dropping them takes a third off the set-up, for the same iterations on a solid. What a dropped
//! block contributed to the near-null vectors is added to the blocks that stay.

use krylith_core::{Csr, CsrView};
use krylith_cpu::rows::{self, RowSink};
use krylith_sparse::{product, update_nodes};

use super::candidates::{Candidates, orthonormalise};

/// 4/3, with the margin in `d` taken out again.
const OMEGA: f64 = 1.5;
/// A block is dropped below this share of the largest in its row.
const CUT: f64 = 0.1;
/// Blocks are weighed by this many of the first near-null vectors, as a rule the translations.
const WEIGHED: usize = 3;

/// (I − ωD⁻¹A)·T, thinned, where `d` is D⁻¹ scaled so that the spectrum of D⁻¹A ends at 1.
///
/// `coarse` has the near-null vectors on T's columns.
pub fn smoothed(
    a: CsrView<'_>,
    d: &[f64],
    t: CsrView<'_>,
    block: usize,
    coarse: &Candidates,
) -> Csr<'static> {
    let mut p = product(a, t, (block, coarse.count));
    update_nodes(&mut p, block, |node, columns, values| {
        let first = t.row(node * block).0.first();
        let place = columns.iter().position(|j| Some(j) == first);
        for (i, row) in (node * block..).zip(values.chunks_exact_mut(columns.len().max(1))) {
            row.iter_mut().for_each(|value| *value *= -OMEGA * d[i]);
            if let Some(place) = place {
                row[place..]
                    .iter_mut()
                    .zip(t.row(i).1)
                    .for_each(|(value, own)| *value += own);
            }
        }
    });
    let p = p.view();
    rows::build(
        p.rows() / block,
        p.cols,
        Workspace::default,
        |workspace, node, sink| {
            let values = &p.values[p.offsets[node * block]..p.offsets[(node + 1) * block]];
            let row = (p.row(node * block).0, values);
            // A constant lets the loops unroll for the usual count.
            match coarse.count {
                6 => workspace.thin(row, (block, 6), &coarse.values, sink),
                count => workspace.thin(row, (block, count), &coarse.values, sink),
            }
        },
    )
}

#[derive(Default)]
struct Workspace {
    /// Each block of the row times its aggregate's near-null vectors.
    images: Vec<f64>,
    weights: Vec<f64>,
    /// The sum of the dropped blocks' images.
    lost: Vec<f64>,
    /// The QR factors of the near-null vectors on the columns that stay.
    q: Vec<f64>,
    r: Vec<f64>,
}

impl Workspace {
    /// Emits a row of blocks without its small ones.
    #[inline(always)]
    fn thin(
        &mut self,
        (columns, values): (&[u32], &[f64]),
        (block, count): (usize, usize),
        vectors: &[f64],
        sink: &mut RowSink,
    ) {
        let Self {
            images,
            weights,
            lost,
            q,
            r,
        } = self;
        let run = |i: usize, k: usize| &values[i * columns.len() + k * count..][..count];
        let vectors_of =
            |k: usize| &vectors[columns[k * count] as usize * count..][..count * count];
        clear(images, values.len());
        weights.clear();
        for (k, image) in images.chunks_exact_mut(block * count).enumerate() {
            let mut weight = 0.0;
            for (i, image) in image.chunks_exact_mut(count).enumerate() {
                for (&p, vectors) in run(i, k).iter().zip(vectors_of(k).chunks_exact(count)) {
                    image
                        .iter_mut()
                        .zip(vectors)
                        .for_each(|(sum, b)| *sum += p * b);
                }
                weight += image.iter().take(WEIGHED).map(|x| x * x).sum::<f64>();
            }
            weights.push(weight);
        }
        let least = CUT * CUT * weights.iter().fold(0.0, |max, &weight| weight.max(max));
        let kept = || (0..weights.len()).filter(|&k| weights[k] >= least);

        let length = kept().count() * count;
        let (new_columns, new_values) = sink.add_rows(block, length);
        for i in 0..block {
            for (place, k) in (i * length..).step_by(count).zip(kept()) {
                new_columns[place..][..count].copy_from_slice(&columns[k * count..][..count]);
                new_values[place..][..count].copy_from_slice(run(i, k));
            }
        }
        if length == columns.len() || length == 0 {
            return;
        }

        // The least change that restores the near-null vectors is lost·R⁻¹Qᵀ.
        clear(lost, block * count);
        for (image, _) in (images.chunks_exact(block * count).zip(&*weights))
            .filter(|&(_, &weight)| weight < least)
        {
            lost.iter_mut().zip(image).for_each(|(sum, x)| *sum += x);
        }
        q.clear();
        kept().for_each(|k| q.extend_from_slice(vectors_of(k)));
        clear(r, count * count);
        orthonormalise(q, r, count);
        for (row, y) in new_values
            .chunks_exact_mut(length)
            .zip(lost.chunks_exact_mut(count))
        {
            for j in 0..count {
                let rest = (0..j).fold(y[j], |rest, k| rest - y[k] * r[k * count + j]);
                y[j] = if r[j * count + j] > 0.0 {
                    rest / r[j * count + j]
                } else {
                    0.0
                };
            }
            for (value, q) in row.iter_mut().zip(q.chunks_exact(count)) {
                *value += q.iter().zip(&*y).map(|(q, y)| q * y).sum::<f64>();
            }
        }
    }
}

fn clear(values: &mut Vec<f64>, len: usize) {
    values.clear();
    values.resize(len, 0.0);
}
