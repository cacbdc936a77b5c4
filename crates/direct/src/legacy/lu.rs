//! LU with partial pivoting, after scaling rows and columns.
//!
//! faer stores columns, so it factorises Aᵀ and solves with the transpose of that.

use faer::dyn_stack::{MemBuffer, MemStack, StackReq};
use faer::sparse::SparseColMatRef;
use faer::sparse::linalg::lu::{LuRef, NumericLu, SymbolicLu, factorize_symbolic_lu};
use faer::sparse::linalg::{LuError, qr};
use faer::{Conj, MatMut, Par};
use krylith_core::{CsrView, Random};

use super::{Failure, Forecast, Pattern, inverse_or_one, scale, scratch};

/// Tried in turn on the scaled diagonal. The iteration around the factors removes a shift's effect.
const SHIFTS: [f64; 2] = [0.0, 1e-9];

/// The ordering of a square pattern, which serves any values on it.
pub struct LuAnalysis {
    pattern: Pattern,
    symbolic: SymbolicLu<u32>,
    /// A bound that holds whichever pivots are chosen.
    pub forecast: Forecast,
}

impl LuAnalysis {
    /// Orders a square matrix with sorted columns.
    pub fn new(a: CsrView<'_>) -> Result<Self, Failure> {
        let pattern = Pattern::new(a, |_, _| true)?;
        let symbolic = factorize_symbolic_lu(pattern.view(), Default::default())?;
        let forecast = bound(&pattern, &symbolic)?;
        Ok(Self {
            pattern,
            symbolic,
            forecast,
        })
    }

    /// Factorises a matrix with the analysed pattern.
    pub fn factor(&self, a: CsrView<'_>) -> Result<Lu, Failure> {
        let largest = |i| a.row(i).1.iter().fold(0.0, |max: f64, a| max.max(a.abs()));
        let row_scaling: Vec<f64> = (0..a.rows()).map(largest).map(inverse_or_one).collect();
        let mut largest = vec![0.0_f64; a.rows()];
        for (i, factor) in row_scaling.iter().enumerate() {
            a.entries(i)
                .for_each(|(j, a)| largest[j] = largest[j].max(a.abs() * factor));
        }
        let mut lu = Lu {
            symbolic: self.symbolic.clone(),
            numeric: NumericLu::new(),
            row_scaling,
            is_shifted: false,
            column_scaling: largest.into_iter().map(inverse_or_one).collect(),
            memory: scratch(
                self.symbolic
                    .solve_transpose_in_place_scratch::<f64>(1, Par::Seq),
            )?,
        };
        let need = self
            .symbolic
            .factorize_numeric_lu_scratch::<f64>(Par::Seq, Default::default());
        let mut memory = scratch(need)?;
        for shift in SHIFTS {
            let values = self.pattern.values(a, |i, j, value| {
                lu.row_scaling[i] * value * lu.column_scaling[j] + if i == j { shift } else { 0.0 }
            });
            let matrix = SparseColMatRef::new(self.pattern.view(), &values);
            let stack = MemStack::new(&mut memory);
            match self.symbolic.factorize_numeric_lu(
                &mut lu.numeric,
                matrix,
                Par::Seq,
                stack,
                Default::default(),
            ) {
                Err(LuError::Generic(error)) => return Err(error.into()),
                Err(LuError::SymbolicSingular { .. }) => continue,
                Ok(_) => {}
            }
            // faer divides by a zero pivot without a word, and only a solve shows it.
            let mut probe = Random::new(0).vector(a.rows());
            lu.solve_scaled(&mut probe);
            if probe.iter().all(|x| x.abs() < 1e17) {
                lu.is_shifted = shift > 0.0;
                return Ok(lu);
            }
        }
        Err(Failure::Singular)
    }
}

/// With any pivots, L and U each fit in the Cholesky factor of the normal equations (George and Ng).
fn bound(pattern: &Pattern, symbolic: &SymbolicLu<u32>) -> Result<Forecast, Failure> {
    let size = pattern.size();
    let transpose = pattern.view().to_row_major()?;
    let mut memory = scratch(StackReq::any_of(&[
        qr::col_etree_scratch::<u32>(size, size),
        qr::postorder_scratch::<u32>(size),
        qr::column_counts_aat_scratch::<u32>(size, size),
    ]))?;
    let stack = MemStack::new(&mut memory);
    let [mut parents, mut post, mut counts, mut first_columns] = [(); 4].map(|()| vec![0; size]);
    let order = Some(symbolic.col_perm());
    let tree = qr::col_etree(pattern.view(), order, &mut parents, stack);
    qr::postorder(&mut post, tree, stack);
    let transpose = transpose.as_ref().transpose();
    qr::column_counts_ata(
        &mut counts,
        &mut first_columns,
        transpose,
        order,
        tree,
        &post,
        stack,
    );
    let counts = counts.into_iter().map(f64::from);
    Ok(Forecast {
        fill: 2.0 * counts.clone().sum::<f64>(),
        flops: counts.map(|count| count * count).sum(),
    })
}

/// The factors of a square matrix.
pub struct Lu {
    symbolic: SymbolicLu<u32>,
    numeric: NumericLu<u32, f64>,
    row_scaling: Vec<f64>,
    column_scaling: Vec<f64>,
    is_shifted: bool,
    memory: MemBuffer,
}

impl Lu {
    /// Whether a zero pivot called for a shift, which shows the matrix to be singular to rounding.
    pub fn is_shifted(&self) -> bool {
        self.is_shifted
    }

    /// Overwrites a right-hand side with its solution.
    pub fn solve(&mut self, x: &mut [f64]) {
        scale(x, &self.row_scaling);
        self.solve_scaled(x);
        scale(x, &self.column_scaling);
    }

    fn solve_scaled(&mut self, x: &mut [f64]) {
        let column = MatMut::from_column_major_slice_mut(x, self.row_scaling.len(), 1);
        let stack = MemStack::new(&mut self.memory);
        LuRef::new_unchecked(&self.symbolic, &self.numeric).solve_transpose_in_place_with_conj(
            Conj::No,
            column,
            Par::Seq,
            stack,
        );
    }
}
