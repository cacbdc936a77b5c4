//! An orthonormal basis for the null space of a sparse M, from a semi-definite factor of MᵀM.
//!
//! With G⁻ the factor's generalised inverse, I − G⁻MᵀM projects onto the null space. Repeating it
//! refines a vector, which is kept only if M itself annihilates it: forming MᵀM also makes zero
//! pivots of singular values that are merely small. Connected components of M share vectors, so a
//! graph of many components needs only one.

use krylith_core::{CsrView, Random, Status};
use krylith_cpu::memory::tabulate;
use krylith_cpu::rows;
use krylith_direct::Factor;

use super::resources::Resources;
use crate::halt::poll;
use crate::linear::compensated::Compensated;
use crate::linear::groups::Groups;
use crate::linear::problem::is_zero;

const MOST_PROJECTIONS: usize = 8;
/// A row annihilates a vector if their product is this small beside its terms.
const ROUNDING: f64 = 256.0 * f64::EPSILON;
/// The multiply-adds that orthogonalisation may take, which limits the count of vectors.
const MOST_FLOPS: f64 = 1e9;

pub struct NullSpace {
    components: Groups,
    /// On each component, the vectors that are not zero there are orthonormal.
    basis: Vec<Vec<f64>>,
}

impl NullSpace {
    /// `factor` is of M with its columns divided by `scales`. Empty columns are left out.
    ///
    /// `None` means that the zero pivots are not those of a null space, or are too many.
    pub fn find(
        (m, transpose): (CsrView<'_>, CsrView<'_>),
        scales: &[f64],
        factor: &mut Factor,
        resources: &Resources,
    ) -> Result<Option<Self>, Status> {
        let mut space = Self {
            components: Groups::of_columns(m, 0.0),
            basis: Vec::new(),
        };
        let (nullity, most) = (
            factor.zero_pivots(),
            (MOST_FLOPS / m.cols as f64).sqrt() as usize,
        );
        let largest = rows::max(m.cols, |j| scales[j]);
        let (mut found, mut random, mut image) = (0, Random::new(0), Compensated::zeros(m.rows()));
        while found < nullity {
            poll(
                &resources.stop,
                "the null space",
                found as f64 / nullity as f64,
            )?;
            let bytes = 8.0 * (m.cols * (space.basis.len() + 4)) as f64;
            let has_room = nullity - found <= (most - space.basis.len()) * space.components.count;
            if !has_room || resources.fits("", bytes).is_err() {
                return Ok(None);
            }
            let mut v = random.vector(m.cols);
            rows::update(&mut v, |j, v| *v *= f64::from(!is_zero(transpose, j)));
            image.set_product(m, |j| (v[j], 0.0));
            let kept = (0..MOST_PROJECTIONS).find_map(|pass| {
                let r = tabulate(m.rows(), |i| image.get(i) / largest);
                let mut step = tabulate(m.cols, |j| transpose.row_dot(j, &r) / scales[j]);
                factor.solve(&mut step);
                rows::update(&mut v, |j, v| *v -= step[j] * (largest / scales[j]));
                space.remove_from(&mut v);
                // Where a component has no more null vectors, each projection leaves only rounding.
                let kept = space.normalise(&mut v, if pass == 0 { 0.0 } else { 0.5 });
                image.set_product(m, |j| (v[j], 0.0));
                (pass > 0 && space.is_null(m, scales, &v, &image)).then_some(kept)
            });
            match kept {
                Some(kept) if kept > 0 => found += kept,
                _ => return Ok(None),
            }
            space.basis.push(v);
        }
        Ok((found == nullity).then_some(space))
    }

    /// Removes v's part in the null space.
    pub fn remove_from(&self, v: &mut [f64]) {
        for q in &self.basis {
            let dots = self.components.sums(|j| q[j] * v[j]);
            rows::update(v, |j, v| *v -= dots[self.components.of(j)] * q[j]);
        }
    }

    /// Gives v norm 1 on each component where it is longer than `least`, and 0 elsewhere. Counts the former.
    fn normalise(&self, v: &mut [f64], least: f64) -> usize {
        let squares = self.components.sums(|j| v[j] * v[j]);
        let factor = |&squares: &f64| {
            if squares > least * least {
                squares.sqrt().recip()
            } else {
                0.0
            }
        };
        let factors: Vec<f64> = squares.iter().map(factor).collect();
        rows::update(v, |j, v| *v *= factors[self.components.of(j)]);
        factors.iter().filter(|&&factor| factor > 0.0).count()
    }

    /// Whether each entry of Mv is rounding, whether v is measured with the columns scaled or not.
    fn is_null(&self, m: CsrView<'_>, scales: &[f64], v: &[f64], image: &Compensated) -> bool {
        let plain = self.components.maxima(|j| v[j].abs());
        let scaled = self.components.maxima(|j| (v[j] * scales[j]).abs());
        let size =
            |j: usize| plain[self.components.of(j)].min(scaled[self.components.of(j)] / scales[j]);
        let passes = |i: usize| {
            image.get(i).abs()
                <= ROUNDING * m.entries(i).map(|(j, a)| a.abs() * size(j)).sum::<f64>()
        };
        rows::find(m.rows(), |i| (!passes(i)).then_some(())).is_none()
    }
}
