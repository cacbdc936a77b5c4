//! What is known of the working matrix's null space. A solution exists only if b has no part in it.

use std::sync::OnceLock;

use krylith_core::{Collective, CsrView};
use krylith_cpu::rows;
use krylith_runtime::{Layout, Profile};

use super::components::Components;

/// It grows as a solve finds out more, and never shrinks.
#[derive(Default)]
pub struct NullSpace {
    /// This rank's rows that hold only zeros.
    pub empty_rows: Vec<usize>,
    has_empty_rows: bool,
    /// `None` inside, where a search found none.
    floating: OnceLock<Option<Floating>>,
    /// More null vectors of a symmetric matrix, orthonormal and orthogonal to the others.
    vectors: OnceLock<Vec<Vec<f64>>>,
}

/// Components whose rows all sum to zero, as in Neumann problems and graph Laplacians. The
/// constant on each is a null vector.
struct Floating {
    components: Components,
    /// One over each floating component's size, and 0 for the others.
    shares: Vec<f64>,
}

impl NullSpace {
    pub fn new(a: CsrView<'_>, profile: &Profile) -> Self {
        let candidates = 0..if profile.empty_rows > 0 { a.rows() } else { 0 };
        Self {
            empty_rows: candidates
                .filter(|&i| a.row(i).1.iter().all(|&a| a == 0.0))
                .collect(),
            has_empty_rows: profile.empty_rows > 0,
            ..Self::default()
        }
    }

    fn floating(&self) -> Option<&Floating> {
        self.floating.get()?.as_ref()
    }

    pub fn is_known(&self) -> bool {
        self.has_empty_rows || self.floating().is_some() || self.vectors.get().is_some()
    }

    /// Looks for floating components of a symmetric matrix, once. Says whether that has just found some.
    pub fn find_floating(&self, a: CsrView<'_>, layout: &Layout) -> bool {
        let search = || {
            let components = Components::new(a, layout, |_, _, value| value != 0.0);
            let counts = components.sums(layout.comm(), |i| {
                let (sum, size) = (a.entries(i))
                    .fold((0.0, 0.0), |(sum, size), (_, a)| (sum + a, size + a.abs()));
                [1.0, f64::from(sum.abs() > Profile::ROUNDING * size)]
            });
            let share =
                |[size, grounded]: [f64; 2]| if grounded == 0.0 { size.recip() } else { 0.0 };
            let shares: Vec<f64> = counts.into_iter().map(share).collect();
            let is_found = layout.comm().any(shares.iter().any(|&share| share > 0.0));
            is_found.then_some(Floating { components, shares })
        };
        self.floating.get().is_none()
            && self.vectors.get().is_none()
            && self.floating.get_or_init(search).is_some()
    }

    /// Takes in null vectors of a symmetric matrix, once. Says whether any was new.
    pub fn extend(&self, layout: &Layout, found: Vec<Vec<f64>>) -> bool {
        let norm = |v: &[f64]| rows::norm_of(layout.comm(), v.len(), |i| v[i]);
        let mut basis: Vec<Vec<f64>> = Vec::new();
        for mut v in found {
            let length = norm(&v);
            // Gram-Schmidt twice over leaves only rounding.
            for _ in 0..2 {
                self.project_residual(layout, &mut v);
                remove(layout, &basis, &mut v);
            }
            let rest = norm(&v);
            if rest > 1e-6 * length {
                rows::update(&mut v, |_, v| *v /= rest);
                basis.push(v);
            }
        }
        !basis.is_empty() && self.vectors.set(basis).is_ok()
    }

    /// Removes from a residual what no correction can lower, and gives the norm of that.
    pub fn project_residual(&self, layout: &Layout, r: &mut [f64]) -> f64 {
        if !self.is_known() {
            return 0.0;
        }
        let before = r.to_vec();
        self.empty_rows.iter().for_each(|&i| r[i] = 0.0);
        self.project_correction(layout, r);
        rows::norm_of(layout.comm(), r.len(), |i| before[i] - r[i])
    }

    /// Removes from a correction what would not change the residual.
    pub fn project_correction(&self, layout: &Layout, v: &mut [f64]) {
        if let Some(Floating { components, shares }) = self.floating() {
            let means = components.sums(layout.comm(), |i| [shares[components.of(i)] * v[i]]);
            rows::update(v, |i, v| *v -= means[components.of(i)][0]);
        }
        remove(layout, self.vectors.get().map_or(&[], |vectors| vectors), v);
    }

    /// Whether, on some floating component, the mean of b is more than `tolerance` of its norm there.
    pub fn is_loaded(
        &self,
        layout: &Layout,
        b: impl Fn(usize) -> f64,
        tolerance: impl Fn(f64) -> f64,
    ) -> bool {
        let Some(Floating { components, shares }) = self.floating() else {
            return false;
        };
        let comm = layout.comm();
        let (sums, norms) = (
            components.sums(comm, |i| [b(i)]),
            components.norms(comm, |i| [b(i)]),
        );
        comm.any(
            (0..shares.len()).any(|k| sums[k][0].abs() * shares[k].sqrt() > tolerance(norms[k][0])),
        )
    }
}

/// Makes `v` orthogonal to orthonormal vectors.
fn remove(layout: &Layout, basis: &[Vec<f64>], v: &mut [f64]) {
    for q in basis {
        let part = layout.comm().total(rows::sum(v.len(), |i| q[i] * v[i]));
        rows::update(v, |i, v| *v -= part * q[i]);
    }
}
