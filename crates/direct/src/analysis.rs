//! The analysis of a pattern: its ordering and assembly tree, which serve any values on it.

use std::sync::Arc;

use krylith_core::{Csr, CsrView};
use krylith_cpu::memory::{tabulate, zeroed};
use krylith_cpu::rows;
use krylith_ordering::{Graph, order_until};
use krylith_sparse::transpose;

use crate::dense::packed::Pivot;
use crate::factor::Factor;
use crate::multifrontal::Factorisation;
use crate::outcome::{Failure, Forecast, Kind, Monitor, Progress, UNMONITORED};
use crate::scaling::Scaling;
use crate::supernodes::assembly_tree;
use crate::symbolic::{Permutation, Scratch, Side, Structure};
use crate::triangles::Front;

/// Cholesky in `f32` replaces up to this many lost pivots, enough for a floating body's six. Each
/// costs CG about three steps, so with more it is quicker to start again in `f64`.
const SPARE_PIVOTS: isize = 8;
/// A factorisation of fewer nominal nanoseconds replaces none, as it is cheap to repeat in `f64`.
const QUICK_TIME: f64 = 2e7;

/// The ordering and the symbolic factorisation of a square matrix.
pub struct Analysis {
    /// What factorising will cost, unless pivots are delayed.
    pub forecast: Forecast,
    kind: Kind,
    /// The orders of the rows and of the columns.
    orders: [Arc<Permutation>; 2],
    root: Structure,
    /// The scaling that came with LU's matching, and a checksum of the values that it is for.
    matched: Option<(Arc<Scaling>, u64)>,
    nonzeros: usize,
}

impl Analysis {
    /// Analyses a square matrix with sorted columns. A symmetric one must store both triangles.
    ///
    /// The monitor can stop it, but is told of no progress.
    pub fn new(a: CsrView<'_>, kind: Kind, monitor: Monitor<'_>) -> Result<Self, Failure> {
        if a.rows() > i32::MAX as usize {
            return Err(Failure::TooLarge);
        }
        let progress = Progress::new(monitor, 1.0);
        progress.poll()?;
        if kind != Kind::Lu {
            return Self::on_graph(a, kind, Graph::of(a, true), None, &progress);
        }
        let (scaling, row_of) = Scaling::general(a, &progress)?;
        let graph = if (0..).zip(&row_of).all(|(j, &i)| i == j) {
            Graph::of(a, false)
        } else {
            let rows = row_of.iter().map(|&i| a.entries(i as usize));
            Graph::of(Csr::from_rows(a.cols, rows).view(), false)
        };
        Ok(Self {
            matched: Some((Arc::new(scaling), checksum(a.values))),
            ..Self::on_graph(a, kind, graph, Some(&row_of), &progress)?
        })
    }

    /// Orders the graph of `a`, whose row `row_of[j]` has been moved to row j.
    fn on_graph(
        a: CsrView<'_>,
        kind: Kind,
        graph: Graph,
        row_of: Option<&[u32]>,
        progress: &Progress<'_>,
    ) -> Result<Self, Failure> {
        let ordering =
            order_until(&graph, &|| progress.poll().is_err()).ok_or(Failure::Interrupted)?;
        drop(graph);
        let (tree, position) = assembly_tree(&ordering.parent, &ordering.counts);
        let mut order = zeroed(a.rows());
        for (k, i) in position.into_iter().zip(ordering.order) {
            order[k as usize] = i;
        }
        let columns = Arc::new(Permutation::new(order));
        let rows = row_of.map_or(columns.clone(), |row_of| {
            Arc::new(Permutation::new(tabulate(a.rows(), |k| {
                row_of[columns.order[k] as usize]
            })))
        });
        let orders = [rows, columns];
        progress.poll()?;
        let root = with_sides(a, kind, &orders, |sides| {
            Structure::new(tree, sides, &Scratch::default())
        });
        let flops = root.sum(&|task| task.supernodes.iter().map(|node| node.flops()).sum());
        let sides = kind.sides() as f64;
        let forecast = Forecast {
            fill: sides * root.entries as f64,
            flops: sides * flops,
        };
        Ok(Self {
            forecast,
            kind,
            orders,
            root,
            matched: None,
            nonzeros: a.nonzeros(),
        })
    }

    /// The most memory that a factorisation takes on any number of threads, unless pivots are
    /// delayed. The matrix and this analysis are not counted.
    pub fn bytes(&self, is_single: bool) -> f64 {
        let entries = self.kind.sides() * (self.root.entries + self.root.peak);
        let fronts = self.root.sum(&|task| task.supernodes.len() as f64);
        let borders = self.root.sum(&|task| task.borders.len() as f64);
        // D twice, two scalings, two exchanges, and the vectors of a solve.
        let per_row = 2 * size_of::<Pivot<f64>>() + 16 + 8 + 24;
        // LU reads a transpose, and a matching has a weight for each entry.
        let per_nonzero = if self.kind == Kind::Lu { 12 } else { 4 };
        let arrays = per_row * self.size() + per_nonzero * self.nonzeros;
        (entries * if is_single { 4 } else { 8 } + arrays) as f64
            + size_of::<Front>() as f64 * fronts
            + 8.0 * borders
    }

    /// Whether every non-zero of `a` has a place in the factors, so that it can be factorised.
    ///
    /// New values on the same pattern do, unless a stored zero is no longer zero.
    pub fn fits(&self, a: CsrView<'_>) -> bool {
        (a.rows(), a.cols) == (self.size(), self.size())
            && with_sides(a, self.kind, &self.orders, |sides| self.root.holds(sides))
    }

    /// Factorises a matrix that [fits](Self::fits), in `f32` if `is_single`.
    pub fn factor(
        &self,
        a: CsrView<'_>,
        is_single: bool,
        monitor: Monitor<'_>,
    ) -> Result<Factor, Failure> {
        self.factor_as(self.kind, a, is_single, monitor)
    }

    /// The same as another kind. Cholesky and LDLᵀ share their analyses, but LU needs its own.
    pub fn factor_as(
        &self,
        kind: Kind,
        a: CsrView<'_>,
        is_single: bool,
        monitor: Monitor<'_>,
    ) -> Result<Factor, Failure> {
        assert_eq!(
            kind.sides(),
            self.kind.sides(),
            "LU needs an analysis of its own"
        );
        let time = self
            .root
            .sum(&|task| task.supernodes.iter().map(|node| node.time()).sum());
        let progress = Progress::new(monitor, time);
        let spare_pivots = if time > QUICK_TIME { SPARE_PIVOTS } else { 0 };
        let scaling = match (kind, &self.matched) {
            (Kind::Cholesky, _) => Arc::new(Scaling::definite(a)?),
            (Kind::Ldlt, _) => Arc::new(Scaling::symmetric(a, &progress)?),
            (Kind::Lu, Some((scaling, sum))) if *sum == checksum(a.values) => scaling.clone(),
            (Kind::Lu, _) => Arc::new(Scaling::general(a, &progress)?.0),
        };
        with_sides(a, kind, &self.orders, |sides| {
            let (root, scratch) = (&self.root, Scratch::default());
            let factorisation = Factorisation {
                kind,
                root,
                sides,
                scaling: &scaling,
                progress,
                scratch,
                spare_pivots: spare_pivots.into(),
            };
            Factor::new(
                &factorisation,
                is_single,
                self.orders.clone(),
                scaling.clone(),
            )
        })
    }

    fn size(&self) -> usize {
        self.orders[0].order.len()
    }
}

/// Calls `work` with the triangles of the permuted matrix that a kind reads.
fn with_sides<R>(
    a: CsrView<'_>,
    kind: Kind,
    [rows, columns]: &[Arc<Permutation>; 2],
    work: impl FnOnce(&[Side<'_>]) -> R,
) -> R {
    let upper = Side {
        lines: a,
        rows: columns,
        columns: rows,
    };
    match kind {
        Kind::Lu => work(&[
            Side {
                lines: transpose(a).view(),
                rows,
                columns,
            },
            upper,
        ]),
        _ => work(&[upper]),
    }
}

fn checksum(values: &[f64]) -> u64 {
    let mix =
        |sum: u64, bits: u64| (sum.rotate_left(23) ^ bits).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let blocks = rows::map_blocks(values.len(), |block| {
        values[block].iter().map(|x| x.to_bits()).fold(0, mix)
    });
    blocks.into_iter().fold(0, mix)
}

/// Cholesky in `f64` with no monitor, for callers that need no more.
pub struct CholeskyAnalysis(pub Analysis);

impl CholeskyAnalysis {
    /// Analyses a symmetric matrix with sorted columns.
    pub fn new(a: CsrView<'_>) -> Result<Self, Failure> {
        Analysis::new(a, Kind::Cholesky, UNMONITORED).map(Self)
    }

    /// Factorises a positive definite or semi-definite matrix.
    pub fn cholesky(&self, a: CsrView<'_>) -> Result<Factor, Failure> {
        self.0.factor(a, false, UNMONITORED)
    }
}
