//! Runs a method for several right-hand sides in step, so that A and M are read once for all.
//!
//! Each column keeps its own recurrence, scale and test. Unlike those of block CG, the columns
//! share no Krylov space, so zero, repeated or dependent ones need no care.

use krylith_core::{Backend, DeviceError, LinearOperator, Preconditioner, Status};

use crate::method::{Batch, Staged, System};
use crate::refinement::{Reference, Refinement, Run};

/// A pass with a multivector costs as much as two or three with plain vectors.
pub const FEWEST_COLUMNS: usize = 3;

/// The user's own systems, which have one matrix.
pub trait References {
    /// One of them.
    fn column(&mut self, k: usize) -> &mut dyn Reference;
    /// [`Reference::correct`] for these columns, which may share the product with the matrix.
    fn correct(&mut self, columns: &[usize], fetch: &mut Fetch<'_>) -> Result<(), DeviceError>;
}

/// Writes the correction of a column.
pub type Fetch<'a> = dyn FnMut(usize, &mut [f64]) -> Result<(), DeviceError> + 'a;

/// Which operators are applied to multivectors. The others take the columns in turn.
#[derive(Clone, Copy, Debug)]
pub struct Shared {
    /// The matrix.
    pub a: bool,
    /// The preconditioner.
    pub m: bool,
}

/// A workspace for each of [`Backend::WIDTH`] columns.
pub struct BlockDriver<B: Backend> {
    columns: Vec<Column<B>>,
    shared: Shared,
    /// The multivectors that an operator reads and writes.
    operands: [B::Vector; 2],
    /// The width that M is set to.
    width: usize,
    norms: Vec<f64>,
}

struct Column<B: Backend> {
    method: Box<dyn Staged<B> + Send>,
    x: B::Vector,
    r: B::Vector,
    is_iterating: bool,
}

type Operators<'a, B> = (
    &'a B,
    &'a dyn LinearOperator<B>,
    &'a mut dyn Preconditioner<B>,
);

impl<B: Backend> Column<B> {
    fn with<'s>(
        &'s mut self,
        (backend, a, m): &'s mut Operators<'_, B>,
    ) -> (&'s mut dyn Staged<B>, System<'s, B>) {
        let system = System {
            backend: *backend,
            a: *a,
            m: &mut **m,
            x: &mut self.x,
            r: &mut self.r,
        };
        (&mut *self.method, system)
    }
}

fn iterating<B: Backend>(columns: &mut [Column<B>]) -> impl Iterator<Item = &mut Column<B>> {
    columns.iter_mut().filter(|column| column.is_iterating)
}

impl<B: Backend> BlockDriver<B> {
    /// For `size` unknowns. `method` makes the workspace of a column.
    pub fn new<M: Staged<B> + Send + 'static>(
        backend: &B,
        size: usize,
        method: fn(&B, usize) -> M,
        shared: Shared,
    ) -> Self {
        let column = |_| Column {
            method: Box::new(method(backend, size)),
            x: backend.zeros(size),
            r: backend.zeros(size),
            is_iterating: false,
        };
        Self {
            columns: (0..B::WIDTH).map(column).collect(),
            shared,
            operands: [B::WIDTH * size; 2].map(|len| backend.zeros(len)),
            width: 1,
            norms: Vec::with_capacity(1),
        }
    }

    /// As [`Driver::solve`](crate::Driver::solve), for a column with each of `runs`.
    pub fn solve(
        &mut self,
        mut operators: Operators<'_, B>,
        references: &mut dyn References,
        runs: &mut [Run<'_>],
    ) -> Result<Vec<Status>, DeviceError> {
        let mut refinements: Vec<_> = (0..runs.len())
            .map(|k| Refinement::new::<B::Real>(references.column(k).norm()))
            .collect();
        let mut outcome = Ok(());
        while outcome.is_ok() && refinements.iter().any(|each| each.status().is_none()) {
            outcome = self.round(&mut operators, &mut refinements, references, runs);
        }
        self.set_width(&mut operators, 1);
        outcome.map(|()| refinements.iter().filter_map(Refinement::status).collect())
    }

    /// Takes each unfinished column to its target. The first to get there wait for the others, so
    /// that the true residuals are found together too.
    fn round(
        &mut self,
        operators: &mut Operators<'_, B>,
        refinements: &mut [Refinement],
        references: &mut dyn References,
        runs: &mut [Run<'_>],
    ) -> Result<(), DeviceError> {
        let backend = operators.0;
        let open: Vec<_> = (0..runs.len())
            .filter(|&k| refinements[k].status().is_none())
            .collect();
        for &k in &open {
            let (method, mut system) = self.columns[k].with(operators);
            refinements[k].begin(method, &mut system, (references.column(k), &runs[k]));
        }
        while refinements.iter().any(Refinement::is_iterating) {
            for (k, column) in self.columns.iter_mut().enumerate() {
                column.is_iterating = refinements.get(k).is_some_and(Refinement::is_iterating);
            }
            self.precondition(operators);
            self.multiply(operators);
            for (k, refinement) in refinements.iter_mut().enumerate() {
                if refinement.is_iterating() {
                    let (method, mut system) = self.columns[k].with(operators);
                    self.norms.clear();
                    let batch = Batch {
                        steps: 1,
                        target: refinement.target(),
                        norms: &mut self.norms,
                    };
                    let halt = method.conclude(&mut system, batch)?;
                    refinement.record(
                        (&self.norms, halt),
                        &mut |correction| backend.download(system.x, correction),
                        (references.column(k), &mut runs[k]),
                    )?;
                }
            }
        }
        references.correct(&open, &mut |k, correction| {
            backend.download(&self.columns[k].x, correction)
        })?;
        for k in open {
            refinements[k].assess(references.column(k).norm());
        }
        Ok(())
    }

    fn has_enough_columns(&mut self) -> bool {
        iterating(&mut self.columns).count() >= FEWEST_COLUMNS
    }

    fn set_width(&mut self, (backend, _, m): &mut Operators<'_, B>, width: usize) {
        if width != self.width && m.set_width(backend, width) {
            self.width = width;
        }
    }

    /// Gives each column M⁻¹r, unless M is diagonal.
    fn precondition(&mut self, operators: &mut Operators<'_, B>) {
        let is_shared = self.shared.m && self.has_enough_columns();
        self.set_width(operators, if is_shared { B::WIDTH } else { 1 });
        let ((backend, _, m), columns, [r, z]) = (operators, &mut self.columns, &mut self.operands);
        if self.width > 1 {
            backend.interleave(iterating(columns).map(|column| &column.r), r);
            m.apply(backend, r, z);
            backend.deinterleave(
                z,
                iterating(columns).map(|column| column.method.preconditioned()),
            );
        } else if m.inverse_diagonal().is_none() {
            for column in iterating(columns) {
                m.apply(backend, &column.r, column.method.preconditioned());
            }
        }
    }

    /// Has each column form its direction, and gives it that direction's image.
    fn multiply(&mut self, operators: &mut Operators<'_, B>) {
        let (backend, a) = (operators.0, operators.1);
        let is_shared = self.shared.a && self.has_enough_columns();
        let (columns, [p, q]) = (&mut self.columns, &mut self.operands);
        for column in iterating(columns) {
            let (method, mut system) = column.with(operators);
            method.turn(&mut system);
            if !is_shared {
                let (p, q) = method.direction();
                a.apply(backend, p, q);
            }
        }
        if is_shared {
            backend.interleave(
                iterating(columns).map(|column| column.method.direction().0),
                p,
            );
            a.apply(backend, p, q);
            backend.deinterleave(
                q,
                iterating(columns).map(|column| column.method.direction().1),
            );
        }
    }
}
