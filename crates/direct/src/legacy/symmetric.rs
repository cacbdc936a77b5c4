//! Cholesky for definite matrices and LDLᵀ for the rest, in a minimum-degree order unless a
//! narrow band makes that needless.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::ldlt::factor::LdltRegularization;
use faer::perm::PermRef;
use faer::sparse::SparseColMatRef;
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, LdltRef, LltRef, SymbolicCholesky, SymmetricOrdering,
    factorize_symbolic_cholesky,
};
use faer::sparse::linalg::{SupernodalThreshold, amd};
use faer::{Conj, MatMut, Par, Side};
use krylith_core::CsrView;

use super::{Failure, Forecast, Pattern, inverse_or_one, scale, scratch};

/// Tried in turn on the scaled diagonal. Rounding alone can give a semi-definite matrix a
/// negative pivot, and the iteration around the factor removes the shift's effect.
const SHIFTS: [f64; 3] = [0.0, 1e-13, 1e-9];

/// Finding an ordering takes as long as this many multiply-adds for each entry.
const ORDERING_FLOPS: f64 = 30.0;

/// A bound for the matrix's own order, in which no row fills in before its first entry.
fn envelope(a: CsrView<'_>) -> Forecast {
    let width = |i: usize| {
        a.row(i)
            .0
            .first()
            .map_or(0, |&j| i.saturating_sub(j as usize)) as f64
            + 1.0
    };
    let widths = (0..a.rows()).map(width);
    Forecast {
        fill: widths.clone().sum(),
        flops: widths.map(|width| width * width / 2.0).sum(),
    }
}

/// The ordering of a symmetric pattern, which serves any values on it.
pub struct SymmetricAnalysis {
    triangle: Pattern,
    order: Vec<u32>,
    rank: Vec<u32>,
    /// What factorising will cost.
    pub forecast: Forecast,
}

impl SymmetricAnalysis {
    /// Orders a symmetric matrix with sorted columns.
    pub fn new(a: CsrView<'_>) -> Result<Self, Failure> {
        let triangle = Pattern::new(a, |row, column| column <= row)?;
        let band = envelope(a);
        if band.flops <= ORDERING_FLOPS * (a.nonzeros() + 8 * a.rows()) as f64 {
            let order: Vec<u32> = (0..a.rows() as u32).collect();
            return Ok(Self {
                triangle,
                rank: order.clone(),
                order,
                forecast: band,
            });
        }
        let (mut order, mut rank) = (vec![0; a.rows()], vec![0; a.rows()]);
        let mut memory = scratch(amd::order_scratch::<u32>(a.rows(), triangle.indices.len()))?;
        let stack = MemStack::new(&mut memory);
        let counts = amd::order(
            &mut order,
            &mut rank,
            triangle.view(),
            Default::default(),
            stack,
        )?;
        let forecast = Forecast {
            fill: counts.n_div + a.rows() as f64,
            flops: counts.n_mult_subs_ldl,
        };
        Ok(Self {
            triangle,
            order,
            rank,
            forecast,
        })
    }

    /// LLᵀ of a positive definite or semi-definite matrix.
    pub fn cholesky(&self, a: CsrView<'_>) -> Result<SymmetricFactor, Failure> {
        let scaling: Vec<f64> = (0..a.rows())
            .map(|i| inverse_or_one(a.get(i, i).abs().sqrt()))
            .collect();
        let mut factor = self.allocate(scaling, true)?;
        let need = factor
            .symbolic
            .factorize_numeric_llt_scratch::<f64>(Par::Seq, Default::default());
        let mut memory = scratch(need)?;
        for shift in SHIFTS {
            let values = self.scaled(a, &factor.scaling, |diagonal| diagonal + shift);
            let result = factor.symbolic.factorize_numeric_llt(
                &mut factor.values,
                SparseColMatRef::new(self.triangle.view(), &values),
                Side::Upper,
                Default::default(),
                Par::Seq,
                MemStack::new(&mut memory),
                Default::default(),
            );
            if result.is_ok() {
                factor.is_shifted = shift > 0.0;
                return Ok(factor);
            }
        }
        Err(Failure::Indefinite)
    }

    /// LDLᵀ of any symmetric matrix, with small pivots replaced rather than moved.
    ///
    /// The result is accurate enough for a few steps of GMRES to finish, as a rule.
    pub fn ldlt(&self, a: CsrView<'_>) -> Result<SymmetricFactor, Failure> {
        const PIVOT: f64 = 1e-8;
        let mut scaling = vec![1.0; a.rows()];
        for _ in 0..4 {
            let largest = |i| {
                a.entries(i)
                    .fold(0.0, |max: f64, (j, a)| max.max(a.abs() * scaling[j]))
            };
            let refined = |i| scaling[i] * inverse_or_one((scaling[i] * largest(i)).sqrt());
            scaling = (0..a.rows()).map(refined).collect();
        }
        let mut factor = self.allocate(scaling, false)?;
        let need = factor
            .symbolic
            .factorize_numeric_ldlt_scratch::<f64>(Par::Seq, Default::default());
        // A saddle point's zero block turns negative, and then every order of pivots is stable.
        let values = self.scaled(a, &factor.scaling, |d| if d == 0.0 { -PIVOT } else { d });
        let regularisation = LdltRegularization {
            dynamic_regularization_signs: None,
            dynamic_regularization_delta: PIVOT,
            dynamic_regularization_epsilon: 1e-13,
        };
        let result = factor.symbolic.factorize_numeric_ldlt(
            &mut factor.values,
            SparseColMatRef::new(self.triangle.view(), &values),
            Side::Upper,
            regularisation,
            Par::Seq,
            MemStack::new(&mut scratch(need)?),
            Default::default(),
        );
        result.map_err(|_| Failure::Singular)?;
        Ok(factor)
    }

    fn scaled(&self, a: CsrView<'_>, scaling: &[f64], diagonal: impl Fn(f64) -> f64) -> Vec<f64> {
        self.triangle.values(a, |i, j, value| {
            let value = scaling[i] * value * scaling[j];
            if i == j { diagonal(value) } else { value }
        })
    }

    fn allocate(&self, scaling: Vec<f64>, definite: bool) -> Result<SymmetricFactor, Failure> {
        let order = PermRef::new_checked(&self.order, &self.rank, self.order.len());
        let ordering = SymmetricOrdering::Custom(order);
        // Supernodes pay from shorter columns than faer assumes, once they can repay the
        // millisecond that its dense kernels take to start.
        let threshold = match self.forecast.flops > 2e6 {
            true => SupernodalThreshold(0.3),
            false => SupernodalThreshold::FORCE_SIMPLICIAL,
        };
        let parameters = CholeskySymbolicParams {
            supernodal_flop_ratio_threshold: threshold,
            ..Default::default()
        };
        let symbolic =
            factorize_symbolic_cholesky(self.triangle.view(), Side::Upper, ordering, parameters)?;
        let mut values = Vec::new();
        values
            .try_reserve_exact(symbolic.len_val())
            .map_err(|_| Failure::TooLarge)?;
        values.resize(symbolic.len_val(), 0.0);
        let memory = scratch(symbolic.solve_in_place_scratch::<f64>(1, Par::Seq))?;
        Ok(SymmetricFactor {
            symbolic,
            values,
            scaling,
            definite,
            is_shifted: false,
            memory,
        })
    }
}

/// The factors of a symmetric matrix.
pub struct SymmetricFactor {
    symbolic: SymbolicCholesky<u32>,
    values: Vec<f64>,
    scaling: Vec<f64>,
    definite: bool,
    is_shifted: bool,
    memory: MemBuffer,
}

impl SymmetricFactor {
    /// Whether Cholesky needed a shift, which shows the matrix to be singular to rounding.
    pub fn is_shifted(&self) -> bool {
        self.is_shifted
    }

    /// Overwrites a right-hand side with its solution.
    pub fn solve(&mut self, x: &mut [f64]) {
        scale(x, &self.scaling);
        let column = MatMut::from_column_major_slice_mut(x, self.scaling.len(), 1);
        let stack = MemStack::new(&mut self.memory);
        if self.definite {
            LltRef::new(&self.symbolic, &self.values).solve_in_place_with_conj(
                Conj::No,
                column,
                Par::Seq,
                stack,
            );
        } else {
            LdltRef::new(&self.symbolic, &self.values).solve_in_place_with_conj(
                Conj::No,
                column,
                Par::Seq,
                stack,
            );
        }
        scale(x, &self.scaling);
    }
}
