//! The caller's matrix, and the working matrix that stands for it in the iteration.
//!
//! The working matrix has a positive diagonal near 1 where it can, its Dirichlet rows decoupled
//! and its neighbours close in memory. Where all that holds already, it is no copy.

use std::sync::OnceLock;

use krylith_core::{Collective, Communicator, Csr, CsrView, Structure, power_of_two_near};
use krylith_cpu::memory::tabulate;
use krylith_cpu::rows;
use krylith_krylov::Needs;
use krylith_precond::amg::Candidates;
use krylith_runtime::{Error, Form, Hardware, Layout, Matrix, Notes, Profile, agree};
use krylith_sparse::nodes::{Nodes, interleaved_block};
use krylith_sparse::{Renumbering, has_full_blocks, map_values, owned};

use super::components::Components;
use super::dirichlet::Dirichlet;
use super::null_space::NullSpace;
use super::smoothness::Smoothness;
use super::{fields, hints};
use crate::methods::Method;
use crate::options::Options;

/// Diagonals within this factor of 1 need no scaling, even for `f32`.
const SAFE_SCALE: f64 = (1u64 << 40) as f64;

/// Smaller matrices are factorised or solved at once, and gain nothing from nodes.
const FEWEST_ROWS_IN_NODES: usize = 1000;

/// This rank's rows of a square matrix, analysed. Across ranks, its methods are collective.
pub struct Problem<'a> {
    pub(crate) given: Matrix<'a>,
    /// `None` where the given matrix serves as it is.
    copy: Option<Csr<'static>>,
    pub(crate) layout: Layout,
    /// Of the working matrix.
    pub(crate) profile: Profile,
    /// ‖A‖∞ of the given matrix.
    pub(crate) norm: f64,
    /// The working matrix is the given one times this signed power of two.
    pub(crate) scale: f64,
    /// The unknowns of a node, where they are numbered node by node, and otherwise 1.
    pub(crate) block: usize,
    /// The nodes of a system that is numbered in another way. It is then not renumbered.
    pub(crate) scattered_nodes: Option<Nodes>,
    /// Whether every block of that size is stored in full.
    pub(crate) has_full_blocks: bool,
    pub(crate) renumbering: Renumbering,
    pub(crate) smoothness: Smoothness,
    /// The caller's near-null vectors, in the working order.
    pub(crate) candidates: Option<Candidates>,
    pub(crate) dirichlet: Option<Dirichlet>,
    pub(crate) null_space: NullSpace,
    /// The most entries and the most rows on one rank.
    pub(crate) load: (f64, f64),
    fields: OnceLock<Components>,
}

impl<'a> Problem<'a> {
    /// `known` is an earlier problem with the same pattern, whose blocks and numbering are reused.
    pub fn new(
        given: Matrix<'a>,
        options: &Options,
        known: Option<&Problem<'_>>,
        notes: &mut Notes,
    ) -> Result<Self, Error> {
        let layout = layout_of(&given, &options.hardware)?;
        let profile = match &given.0 {
            Form::Entries(a) => Profile::of_entries(a.view(), &layout)?,
            Form::Action(action) => Profile::of_action(action)?,
        };
        if options.method.needs() >= Needs::Symmetry {
            profile.require_symmetry(options.method.name())?;
        }
        if profile.is_triangular() {
            notes.warn(
                "the matrix is triangular and is solved as it stands: \
                 if it is half of a symmetric one, give --symmetric, or pass both triangles",
            );
        }
        // A closure is taken for a small stencil.
        let (rows, largest) = (given.shape().0, |count| layout.comm().largest(count as f64));
        let load = (
            largest(given.entries().map_or(7 * rows, CsrView::nonzeros)),
            largest(rows),
        );
        let mut problem = Self {
            given,
            copy: None,
            layout,
            norm: profile.largest_row,
            profile,
            scale: 1.0,
            block: 1,
            scattered_nodes: None,
            has_full_blocks: true,
            renumbering: Renumbering::default(),
            smoothness: Smoothness::default(),
            candidates: None,
            dirichlet: None,
            null_space: NullSpace::default(),
            load,
            fields: OnceLock::new(),
        };
        problem.decouple_dirichlet_rows(notes)?;
        problem.rescale(notes);
        if problem.layout.is_distributed() {
            problem.find_blocks_across_ranks(options, notes)?;
        } else {
            problem.find_blocks_and_renumber(options, known, notes)?;
        }
        if let Some(a) = problem.entries() {
            let Self {
                layout,
                profile,
                block,
                ..
            } = &problem;
            (problem.smoothness, problem.null_space) = (
                Smoothness::of(a, layout, *block, &profile.diagonal),
                NullSpace::new(a, profile),
            );
        }
        if problem.profile.zero_sum_rows == problem.profile.size {
            problem.find_floating();
        }
        Ok(problem)
    }

    fn decouple_dirichlet_rows(&mut self, notes: &mut Notes) -> Result<(), Error> {
        let found =
            (self.given.entries()).and_then(|a| Dirichlet::find(a, &self.layout, &self.profile));
        if let Some((dirichlet, decoupled)) = found {
            notes.decide(format!(
                "{} unknowns are fixed by their own rows, and solved apart",
                dirichlet.count
            ));
            self.profile = Profile::of_entries(decoupled.view(), &self.layout)?;
            (self.copy, self.dirichlet) = (Some(owned(decoupled)), Some(dirichlet));
        }
        Ok(())
    }

    fn rescale(&mut self, notes: &mut Notes) {
        let Profile {
            positive,
            negative,
            typical_size,
            ..
        } = self.profile;
        let sign = if positive == 0 && negative > 0 {
            -1.0
        } else {
            1.0
        };
        let is_safe = (SAFE_SCALE.recip()..=SAFE_SCALE).contains(&typical_size);
        let scale = if is_safe {
            sign
        } else {
            sign / power_of_two_near(typical_size)
        };
        if scale != 1.0 {
            notes.decide(format!("the matrix is scaled by {scale:.1e}"));
            self.copy = (self.entries()).map(|a| owned(map_values(a, |_, _, value| scale * value)));
            self.profile.rescale(scale);
            self.scale = scale;
        }
    }

    /// A rank's rows may begin inside a node, so its blocks never count as full.
    fn find_blocks_across_ranks(
        &mut self,
        options: &Options,
        notes: &mut Notes,
    ) -> Result<(), Error> {
        let size = self.layout.total;
        let found = || {
            let a = self.entries().filter(|_| size >= FEWEST_ROWS_IN_NODES);
            a.map_or(1, |a| interleaved_block(a, self.comm()))
        };
        self.block = hints::named_block(options.block_size, size)?.unwrap_or_else(found);
        if self.block > 1 {
            notes.decide(format!("the unknowns come {} to a node", self.block));
            self.has_full_blocks = false;
        }
        Ok(())
    }

    /// The unknowns of a node, however they are numbered.
    pub(crate) fn node_size(&self) -> usize {
        self.scattered_nodes
            .as_ref()
            .map_or(self.block, Nodes::block)
    }

    fn find_blocks_and_renumber(
        &mut self,
        options: &Options,
        known: Option<&Problem<'_>>,
        notes: &mut Notes,
    ) -> Result<(), Error> {
        let size = self.rows();
        let named = hints::block_size(options, size)?;
        if let Some(a) = self.copy.as_ref().map(Csr::view).or(self.given.entries()) {
            // A factorisation orders the unknowns for itself.
            let is_iterative = options.method != Method::Direct;
            self.block = named.unwrap_or(1);
            if let Some(known) = known {
                (self.block, self.renumbering) = (known.block, known.renumbering.clone());
                self.scattered_nodes = known.scattered_nodes.clone();
            } else if is_iterative {
                let searches = named.is_none() && size >= FEWEST_ROWS_IN_NODES;
                match searches.then(|| Nodes::find(a)).flatten() {
                    Some(nodes) if nodes.is_interleaved() => self.block = nodes.block(),
                    nodes => self.scattered_nodes = nodes,
                }
                if self.scattered_nodes.is_none() {
                    self.renumbering = Renumbering::breadth_first(a, self.block);
                }
            }
            if self.node_size() > 1 {
                notes.decide(format!("the unknowns come {} to a node", self.node_size()));
                self.has_full_blocks = has_full_blocks(a, self.block);
            }
            if let Some(renumbered) = self.renumbering.apply(a) {
                notes.decide("neighbours lie far apart in memory, so the unknowns are renumbered breadth-first");
                self.profile.diagonal =
                    tabulate(size, |i| self.profile.diagonal[self.renumbering.given(i)]);
                self.copy = Some(renumbered);
            }
        }
        self.candidates = hints::candidates(options, size, self.block, &self.renumbering)?;
        Ok(())
    }

    /// Applies a preconditioner built for the scaled, reordered matrix to a residual of the user's matrix.
    pub(crate) fn precondition<E>(
        &self,
        r: &[f64],
        apply: impl FnOnce(&mut [f64]) -> Result<(), E>,
    ) -> Result<Vec<f64>, E> {
        let (unit, order) = (power_of_two_near(self.norm_of(r)), &self.renumbering);
        let mut working = tabulate(r.len(), |i| r[order.given(i)] / unit);
        self.dirichlet_rows()
            .for_each(|i| working[order.working(i)] = 0.0);
        apply(&mut working)?;
        let mut z = tabulate(r.len(), |i| working[order.working(i)] * self.scale * unit);
        if let Some(a) = self.given.entries() {
            self.dirichlet_rows()
                .for_each(|i| z[i] = r[i] / a.get(i, self.layout.first + i));
        }
        Ok(z)
    }

    /// This rank's rows.
    pub(crate) fn rows(&self) -> usize {
        self.profile.diagonal.len()
    }

    pub(crate) fn comm(&self) -> &dyn Communicator {
        self.layout.comm()
    }

    /// The Euclidean norm of a vector with an entry for each row.
    pub(crate) fn norm_of(&self, v: &[f64]) -> f64 {
        rows::norm_of(self.comm(), v.len(), |i| v[i])
    }

    /// The largest magnitude in such a vector.
    pub(crate) fn max_of(&self, v: &[f64]) -> f64 {
        self.comm().largest(rows::max(v.len(), |i| v[i].abs()))
    }

    /// y = Ax with the given matrix, each entry summed in its stored order as an independent check would.
    pub(crate) fn multiply(&self, x: &[f64], y: &mut [f64]) {
        let Some(a) = self.given.entries() else {
            return self.given.apply(x, y);
        };
        let x = self.layout.with_ghosts(x);
        rows::update(y, |i, y| {
            *y = a.entries(i).fold(0.0, |sum, (j, a)| sum + a * x.at(j))
        });
    }

    /// |A||x| with the given matrix, which bounds the rounding in Ax. Zeros for a closure.
    pub(crate) fn magnitudes(&self, x: &[f64]) -> Vec<f64> {
        let (a, x) = (self.given.entries(), self.layout.with_ghosts(x));
        tabulate(self.rows(), |i| {
            a.map_or(0.0, |a| {
                a.entries(i).map(|(j, a)| (a * x.at(j)).abs()).sum()
            })
        })
    }

    pub(crate) fn dirichlet_rows(&self) -> impl Iterator<Item = usize> {
        self.dirichlet
            .iter()
            .flat_map(|dirichlet| dirichlet.rows.iter().copied())
    }

    /// The working matrix, with sorted columns, unless only its action is known.
    pub fn entries(&self) -> Option<CsrView<'_>> {
        self.copy.as_ref().map(Csr::view).or(self.given.entries())
    }

    /// What a backend may assume of the working matrix.
    pub fn structure(&self) -> Structure {
        let side = if self.has_full_blocks { self.block } else { 1 };
        Structure {
            symmetric: self.profile.is_symmetric(),
            block: (side, side),
        }
    }

    /// The memory that the given and the working matrix hold.
    pub(crate) fn bytes(&self) -> f64 {
        let copies = usize::from(self.given.entries().is_some()) + usize::from(self.copy.is_some());
        copies as f64 * (12.0 * self.load.0 + 8.0 * self.load.1)
    }

    /// Whether the graph has hubs or grows exponentially, as networks do and meshes do not.
    pub(crate) fn is_network(&self) -> bool {
        let Profile {
            longest_row,
            entries,
            size,
            ..
        } = self.profile;
        self.renumbering.is_expander || longest_row > 30 + 20 * entries / size
    }

    /// Whether it looks like a scalar diffusion on a mesh.
    pub(crate) fn is_diffusion(&self) -> bool {
        self.node_size() == 1
            && self.profile.is_like_diffusion()
            && self.smoothness.is_smooth()
            && !self.is_network()
    }

    /// The fields, with labels in the given order.
    pub(crate) fn fields(&self) -> &Components {
        self.fields.get_or_init(|| {
            let mut fields = match self.entries() {
                Some(a) => fields::of_entries(a, &self.layout, &self.profile),
                None => fields::of_diagonal(&self.profile.diagonal),
            };
            fields.labels = tabulate(self.rows(), |i| fields.labels[self.renumbering.working(i)]);
            fields
        })
    }

    /// Looks for floating components, once. Says whether that has just found some.
    pub(crate) fn find_floating(&self) -> bool {
        let may_float = self.profile.is_symmetric() && self.profile.zero_sum_rows > 0;
        (self.entries())
            .is_some_and(|a| may_float && self.null_space.find_floating(a, &self.layout))
    }
}

fn layout_of(a: &Matrix<'_>, hardware: &Hardware) -> Result<Layout, Error> {
    let ((own, cols), comm) = (a.shape(), hardware.comm());
    let size = comm.total(own as f64) as usize;
    let refusal = if size != cols {
        Err(format!(
            "the matrix is {size} × {cols}, and a linear system needs a square one"
        ))
    } else if size == 0 || size > i32::MAX as usize {
        Err(format!(
            "the matrix has {size} rows, and must have from 1 to {}",
            i32::MAX
        ))
    } else if hardware.is_distributed() && a.entries().is_none() {
        Err("across ranks, the matrix must be known by its entries".to_owned())
    } else {
        Ok(())
    };
    agree(comm, refusal.map_err(Error::input))?;
    #[cfg(feature = "mpi")]
    if let (Some(ranks), Some(a)) = (&hardware.ranks, a.entries()) {
        return Ok(Layout::distributed(&ranks.0, a));
    }
    Ok(Layout::serial(size))
}
