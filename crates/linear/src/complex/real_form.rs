//! The real system of twice the size that stands for a complex one.
//!
//! Unknown k becomes unknowns 2k and 2k + 1, its real and imaginary parts, so the entry a + ib
//! becomes a 2 × 2 block. Both forms give every residual the norm that it has in the complex system.
//!
//! | Form | Block | Symmetric if A is | Eigenvalues |
//! |---|---|---|---|
//! | Standard | (a −b; b a) | Hermitian | Those of A, and their conjugates |
//! | Conjugate | (a −b; −b −a) | Complex symmetric | ± the singular values of a symmetric A |

use krylith_core::Csr;
use krylith_cpu::memory::tabulate;
use krylith_cpu::rows;
use krylith_krylov::Needs;
use krylith_runtime::Error;
use krylith_sparse::nodes::Nodes;
use num_complex::Complex64;

use super::entries::Entries;
use crate::methods::Method;
use crate::options::{Options, Preconditioner};
use crate::problem::hints::{self, LARGEST_BLOCK, MOST_VECTORS};

/// How a complex matrix is written as a real one.
#[derive(Clone, Copy, PartialEq)]
pub struct RealForm {
    pub is_hermitian: bool,
    /// Whether the equations are conjugated, and with them the right-hand side.
    pub is_conjugate: bool,
    /// The complex unknowns of a node.
    node_size: usize,
}

impl RealForm {
    /// Chooses the form for a square matrix, and refuses a method that no form suits.
    pub fn choose(a: &Entries, options: &Options) -> Result<Self, Error> {
        let (method, asymmetry) = (options.method, a.first_asymmetry(|z| z.conj()));
        // The conjugate form is always indefinite: it halves a factorisation, and slows an iteration.
        let gains_from_symmetry = match (method, options.preconditioner) {
            (Method::Auto, Preconditioner::Auto) => !a.has_dominant_real_part(),
            (Method::Direct, _) | (_, Preconditioner::Ldlt) => {
                options.preconditioner != Preconditioner::Lu
            }
            _ => false,
        };
        let is_conjugate = asymmetry.is_some()
            && (gains_from_symmetry || method.needs() == Needs::Symmetry)
            && a.first_asymmetry(|z| z).is_none();
        if let Some((i, j)) = asymmetry {
            let (i, j, needs) = (i + 1, j + 1, method.needs());
            let refusal = |what: &str, kind: &str| {
                Err(Error::input(format!(
                    "{what} needs a {kind} matrix, but entry ({i}, {j}) is not the conjugate of entry ({j}, {i}): \
                     try the method auto or gmres"
                )))
            };
            match options.preconditioner {
                _ if needs > Needs::Symmetry => return refusal(method.name(), "Hermitian"),
                named @ (Preconditioner::Cholesky | Preconditioner::Ic | Preconditioner::Fsai) => {
                    return refusal(named.name(), "Hermitian");
                }
                _ if is_conjugate => {}
                _ if needs == Needs::Symmetry => {
                    return refusal(method.name(), "Hermitian or symmetric");
                }
                Preconditioner::Ldlt => return refusal("ldlt", "Hermitian or symmetric"),
                _ => {}
            }
        }
        let found = || Nodes::find(a.real.view()).filter(Nodes::is_interleaved);
        let named = hints::block_size(options, a.rows())?;
        Ok(Self {
            is_hermitian: asymmetry.is_none(),
            is_conjugate,
            node_size: named.unwrap_or_else(|| found().map_or(1, |nodes| nodes.block())),
        })
    }

    /// The standard form, for a closure or a matrix that is not square.
    pub fn standard(size: usize, options: &Options) -> Result<Self, Error> {
        Ok(Self {
            is_hermitian: false,
            is_conjugate: false,
            node_size: hints::block_size(options, size)?.unwrap_or(1),
        })
    }

    pub fn describe(self) -> &'static str {
        match self {
            Self {
                is_hermitian: true, ..
            } => "the matrix is Hermitian, so a real symmetric one of twice the size stands for it",
            Self {
                is_conjugate: true, ..
            } => {
                "the matrix is complex symmetric, so a real symmetric indefinite one of twice the size stands for it"
            }
            _ => "the matrix is complex, so a real one of twice the size stands for it",
        }
    }

    /// The real matrix. A scalar problem stays scalar, and the zeros of its blocks are left out.
    ///
    /// Classical multigrid then coarsens the two parts alike. On a Hermitian Laplacian of 64³
    /// unknowns that takes half the time of aggregation on full blocks.
    pub fn matrix(self, a: &Entries) -> Csr<'static> {
        let sign = if self.is_conjugate { -1.0 } else { 1.0 };
        let keeps_zeros = self.node_size > 1;
        let row = |i: usize| {
            let halves = a
                .row(i / 2)
                .flat_map(move |(j, Complex64 { re, im })| match i % 2 {
                    0 => [(2 * j, re), (2 * j + 1, -im)],
                    _ => [(2 * j, sign * im), (2 * j + 1, sign * re)],
                });
            // Adding 0 turns −0 into 0, so that mirrored entries agree bit for bit.
            let stored = halves.filter(move |&(_, value)| keeps_zeros || value != 0.0);
            stored.map(|(j, value)| (j as u32, value + 0.0))
        };
        rows::build_sized(
            2 * a.rows(),
            2 * a.real.cols,
            |i| row(i).count(),
            |i, columns, values| {
                row(i)
                    .enumerate()
                    .for_each(|(k, entry)| (columns[k], values[k]) = entry)
            },
        )
    }

    /// The caller's options, with hints that describe the real system.
    pub fn options(self, given: &Options, size: usize) -> Result<Options, Error> {
        let mut options = given.clone();
        if let Some(vectors) = hints::candidates(given, size, self.node_size, &Default::default())?
        {
            // With v, iv is a near-null vector too.
            let twin = |k: usize| {
                let entry = |i: usize| {
                    if i % 2 == k % 2 {
                        vectors.entry(i / 2, k / 2)
                    } else {
                        0.0
                    }
                };
                tabulate(2 * size, entry)
            };
            options.near_null = (0..MOST_VECTORS.min(2 * vectors.count()))
                .map(twin)
                .collect();
        }
        options.coordinates.clear();
        let is_scalar = self.node_size == 1
            && options.near_null.is_empty()
            && given.preconditioner != Preconditioner::BlockJacobi;
        options.block_size = Some(match 2 * self.node_size {
            _ if is_scalar => 1,
            block if block <= LARGEST_BLOCK => block,
            _ => 2,
        });
        // A real Krylov space needs two vectors for each that a complex one has.
        options.restart = given
            .restart
            .map(|restart| restart.saturating_mul(2).min(restart.max(10_000)));
        Ok(options)
    }
}
