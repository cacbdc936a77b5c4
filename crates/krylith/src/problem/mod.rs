//! The caller's matrix, and the working matrix that stands for it in the iteration.
//!
//! The working matrix has a positive diagonal near 1 where it can, its pinned unknowns decoupled
//! and its neighbours close in memory. Where all that holds, it is no copy.

mod blocks;
mod certificate;
mod floating;
mod hints;
mod ordering;
mod pinned;
mod profile;
mod smoothness;

use std::sync::OnceLock;

pub use certificate::{Certificate, Tracer, norm};
use floating::Floating;
use krylith_core::{Csr, CsrView, Structure, power_of_two_near};
use krylith_cpu::memory::tabulate;
use krylith_precond::amg::Candidates;
use krylith_sparse::{has_full_blocks, map_values};
use ordering::Ordering;
pub use profile::{Profile, Symmetry};
pub use smoothness::Smoothness;

use crate::matrix::Form;
use crate::report::Notes;
use crate::{Error, Matrix, Options};

/// Diagonals within this factor of 1 need no scaling, even for `f32`.
pub const SAFE_SCALE: f64 = (1u64 << 40) as f64;

pub struct Problem<'a> {
    pub given: Matrix<'a>,
    /// `None` where the given matrix serves as it is.
    copy: Option<Csr<'static>>,
    /// Of the working matrix.
    pub profile: Profile,
    /// The working matrix is the given one times this signed power of two.
    pub scale: f64,
    /// The unknowns of a node.
    pub block: usize,
    /// Whether every block of that size is stored in full.
    pub has_full_blocks: bool,
    pub ordering: Ordering,
    pub smoothness: Smoothness,
    /// The caller's near-null vectors, in the working order.
    pub candidates: Option<Candidates>,
    /// The unknowns that their own equations fix, in the given order, with their diagonals.
    pinned: Vec<(usize, f64)>,
    /// Other rows with huge diagonals, in the given order, with weights that make them ordinary.
    heavy: Vec<(usize, f64)>,
    floating: OnceLock<Floating>,
}

impl<'a> Problem<'a> {
    /// `known` is an earlier problem with the same pattern, whose blocks and ordering are reused.
    pub fn new(
        given: Matrix<'a>,
        options: &Options,
        known: Option<&Problem<'_>>,
        notes: &mut Notes,
    ) -> Result<Self, Error> {
        let (size, cols) = given.shape();
        if size != cols {
            return Err(Error::input(format!(
                "the matrix is {size} × {cols}, and a linear system needs a square one"
            )));
        }
        if size == 0 || size > i32::MAX as usize {
            return Err(Error::input(format!(
                "the matrix has {size} rows, and must have from 1 to {}",
                i32::MAX
            )));
        }
        let profile = match &given.0 {
            Form::Entries(a) => Profile::of_entries(a.view())?,
            Form::Action(action) => Profile::of_action(action)?,
        };
        if options.method.needs_symmetry() {
            profile.require_symmetry(options.method)?;
        }
        if profile.is_triangular() {
            notes.warn(
                "the matrix is triangular and is solved as it stands: \
                 if it is half of a symmetric one, its file must say `symmetric`",
            );
        }
        let mut problem = Self {
            given,
            copy: None,
            profile,
            scale: 1.0,
            block: 1,
            has_full_blocks: true,
            ordering: Ordering::default(),
            smoothness: Smoothness::default(),
            candidates: None,
            pinned: Vec::new(),
            heavy: Vec::new(),
            floating: OnceLock::new(),
        };
        problem.set_pinned_apart(notes)?;
        problem.rescale(notes);
        problem.arrange(hints::block_size(options, size)?, known, notes);
        problem.candidates = hints::candidates(options, size, problem.block, &problem.ordering)?;
        if problem.profile.zero_sum_rows == size {
            problem.find_floating();
        }
        Ok(problem)
    }

    fn set_pinned_apart(&mut self, notes: &mut Notes) -> Result<(), Error> {
        let Some(a) = self.given.entries() else {
            return Ok(());
        };
        self.pinned = pinned::find(a, &self.profile);
        if !self.pinned.is_empty() {
            notes.decide(format!(
                "{} unknowns are fixed by their own rows, and solved apart",
                self.pinned.len()
            ));
            let copy = owned(pinned::decouple(a, &self.profile, &self.pinned));
            self.profile = Profile::of_entries(self.copy.insert(copy).view())?;
        }
        self.heavy = pinned::heavy_rows(&self.profile);
        Ok(())
    }

    fn rescale(&mut self, notes: &mut Notes) {
        let Profile {
            positive, negative, ..
        } = self.profile;
        let sign = if positive == 0 && negative > 0 {
            -1.0
        } else {
            1.0
        };
        let typical = self.profile.typical_size();
        let is_safe = (SAFE_SCALE.recip()..=SAFE_SCALE).contains(&typical);
        let scale = if is_safe {
            sign
        } else {
            sign / power_of_two_near(typical)
        };
        if scale != 1.0 {
            notes.decide(format!("the matrix is scaled by {scale:.1e}"));
            self.copy = self
                .entries()
                .map(|a| owned(map_values(a, |_, _, value| scale * value)));
            self.profile.rescale(scale);
            self.scale = scale;
        }
    }

    /// Finds the blocks, the ordering and the smooth vectors.
    fn arrange(&mut self, block: Option<usize>, known: Option<&Problem<'_>>, notes: &mut Notes) {
        let Some(a) = self.copy.as_ref().map(Csr::view).or(self.given.entries()) else {
            return;
        };
        (self.block, self.ordering) = match known {
            Some(known) => (known.block, known.ordering.clone()),
            None => {
                let block = block.unwrap_or_else(|| blocks::detect(a, &self.profile));
                (block, Ordering::choose(a, block, &self.profile))
            }
        };
        if self.block > 1 {
            notes.decide(format!("the unknowns come {} to a node", self.block));
            self.has_full_blocks = has_full_blocks(a, self.block);
        }
        self.smoothness = Smoothness::of(a, self.block, &self.profile);
        if let Some(renumbered) = self.ordering.apply(a) {
            notes.decide(
                "neighbours lie far apart in memory, so the unknowns are renumbered breadth-first",
            );
            self.profile.diagonal =
                tabulate(a.rows(), |i| self.profile.diagonal[self.ordering.given(i)]);
            self.copy = Some(renumbered);
        }
    }

    /// Has a map that approximates the working matrix's inverse in place stand for the given one's.
    pub fn invert<E>(
        &self,
        r: &[f64],
        inverse: impl FnOnce(&mut [f64]) -> Result<(), E>,
    ) -> Result<Vec<f64>, E> {
        let unit = power_of_two_near(norm(r));
        let mut working = tabulate(r.len(), |i| r[self.ordering.given(i)] / unit);
        self.pinned
            .iter()
            .for_each(|&(i, _)| working[self.ordering.working(i)] = 0.0);
        inverse(&mut working)?;
        let mut z = tabulate(r.len(), |i| {
            working[self.ordering.working(i)] * self.scale * unit
        });
        self.pinned
            .iter()
            .for_each(|&(i, diagonal)| z[i] = r[i] / diagonal);
        Ok(z)
    }

    pub fn size(&self) -> usize {
        self.profile.diagonal.len()
    }

    /// The working matrix, with sorted columns, unless only its action is known.
    pub fn entries(&self) -> Option<CsrView<'_>> {
        self.copy.as_ref().map(Csr::view).or(self.given.entries())
    }

    /// The entries that a product reads. A closure is taken for a small stencil.
    pub fn nonzeros(&self) -> usize {
        self.entries().map_or(7 * self.size(), CsrView::nonzeros)
    }

    pub fn structure(&self) -> Structure {
        Structure {
            symmetric: self.profile.is_symmetric(),
            block: if self.has_full_blocks {
                (self.block, self.block)
            } else {
                (1, 1)
            },
        }
    }

    /// The memory that the given and the working matrix hold.
    pub fn bytes(&self) -> f64 {
        let bytes = |a: CsrView<'_>| 12 * a.nonzeros() + 8 * a.rows();
        (self.given.entries().map_or(0, bytes) + self.copy.as_ref().map_or(0, |a| bytes(a.view())))
            as f64
    }

    pub fn has_floating(&self) -> bool {
        self.floating
            .get()
            .is_some_and(|floating| !floating.is_empty())
    }

    /// Looks for components with no ground, once. Says whether that has just found some.
    pub fn find_floating(&self) -> bool {
        let Some(a) = self
            .entries()
            .filter(|_| self.profile.is_symmetric() && self.profile.zero_sum_rows > 0)
        else {
            return false;
        };
        self.floating.get().is_none() && !self.floating.get_or_init(|| Floating::of(a)).is_empty()
    }
}

pub fn owned(a: Csr<'_>) -> Csr<'static> {
    let columns = tabulate(a.columns.len(), |k| a.columns[k]);
    Csr::new(
        a.cols,
        a.offsets.into_owned(),
        columns,
        a.values.into_owned(),
    )
}
