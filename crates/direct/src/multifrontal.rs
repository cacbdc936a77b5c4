//! The numerical factorisation, by the multifrontal method with delayed pivots.
//!
//! Each supernode assembles a dense front from the matrix and from its children, eliminates the
//! columns that have acceptable pivots, and leaves the Schur complement to its parent. The rows of
//! a front are the delayed ones of its children, then its own columns, then its border.

use std::ops::Range;
use std::sync::atomic::AtomicIsize;

use krylith_cpu::memory::{prefetch, reserved, split_by};
use rayon::prelude::*;

use crate::arena::{Arena, allocate};
use crate::assembly::{Contribution, extend_add};
use crate::dense::packed::{Pivot, area, index};
use crate::dense::panel::Panel;
use crate::dense::pivoting::Candidates;
use crate::dense::product::Product;
use crate::dense::scalar::Scalar;
use crate::outcome::{Failure, Kind, Progress};
use crate::scaling::Scaling;
use crate::symbolic::{Scratch, Side, Structure, number_rows};
use crate::triangles::{Branch, Front, Triangles, into_swaps};

/// Progress is reported after this many nominal nanoseconds of work.
const REPORT_TIME: f64 = 5e6;
/// Delayed pivots may grow one front to all the forecast entries, and by this many more.
const DELAYED_ENTRIES: usize = 1 << 27;

/// What all the tasks of one factorisation share.
pub struct Factorisation<'a> {
    pub kind: Kind,
    pub root: &'a Structure,
    pub sides: &'a [Side<'a>],
    pub scaling: &'a Scaling,
    pub progress: Progress<'a>,
    pub scratch: Scratch,
    /// How many more pivots Cholesky may lose to rounding in `f32`, and replace.
    pub spare_pivots: AtomicIsize,
}

/// What a task leaves: its part of the factors, its part of D, and its last Schur complement.
struct Finished<'a, T> {
    branch: Branch<T>,
    pivots: Vec<Vec<Pivot<T>>>,
    contribution: Contribution<'a, T>,
}

impl Factorisation<'_> {
    /// Computes the triangles and D.
    pub fn run<T: Scalar>(&self) -> Result<(Triangles<T>, Vec<Pivot<f64>>), Failure> {
        self.progress.poll()?;
        let mut values = allocate(self.sides.len() * self.root.entries)?;
        let arena = Arena::new(self.sides.len() * self.root.peak)?;
        let (branch, pivots) = self
            .task::<T>(self.root, &arena, &mut values)
            .map(|root| (root.branch, root.pivots))?;
        drop(arena);
        let mut wide = reserved(branch.pivots);
        for pivots in pivots {
            wide.extend(pivots.iter().map(|d| Pivot {
                diagonal: d.diagonal.wide(),
                below: d.below.wide(),
            }));
        }
        Ok((
            Triangles {
                values,
                root: branch,
                sides: self.sides.len(),
            },
            wide,
        ))
    }

    /// Factorises a task and those below it into `values`, which has the room that was forecast.
    fn task<'a, T: Scalar>(
        &'a self,
        task: &'a Structure,
        arena: &'a Arena<T>,
        values: &mut [T],
    ) -> Result<Finished<'a, T>, Failure> {
        let lengths = task
            .children
            .iter()
            .map(|child| self.sides.len() * child.entries);
        let forecast = values.len();
        let (below, room) = values.split_at_mut(lengths.clone().sum());
        let mut worker = Worker {
            shared: self,
            arena,
            branch: Branch::new(task, forecast),
            room,
            used: 0,
            pivots: Vec::with_capacity(task.columns.len()),
            stack: Vec::new(),
            owners: Vec::new(),
        };
        let mut pivots = Vec::new();
        if !task.children.is_empty() {
            let children = task
                .children
                .par_iter()
                .zip(split_by(below, lengths))
                .with_max_len(1);
            let children = children.map(|(child, values)| self.task(child, arena, values));
            for child in children.collect::<Result<Vec<_>, _>>()? {
                worker
                    .owners
                    .push(Owner::Child(worker.branch.children.len()));
                worker.stack.push(child.contribution);
                worker.branch.children.push(child.branch);
                pivots.extend(child.pivots);
            }
        }
        let size = self.sides[0].lines.rows();
        let result = self.scratch.lend(size, |local| worker.run(task, local));
        result.map_err(|failure| self.progress.fail(failure))?;
        pivots.push(worker.pivots);
        Ok(Finished {
            branch: worker.branch.finish(),
            pivots,
            contribution: worker.stack.pop().expect("a task has a last front"),
        })
    }

    /// Adds the scaled matrix's `columns` to one side of a panel, after its `delayed` columns.
    fn add_matrix<T: Scalar>(
        &self,
        side: usize,
        columns: Range<usize>,
        local: &[u32],
        front: Front,
        panel: &mut [T],
    ) {
        let matrix = self.sides[side];
        let (row_scale, column_scale) = (self.scaling.side(side), self.scaling.side(1 - side));
        let delayed = front.delayed();
        for (k, j) in (delayed..).zip(columns) {
            if let Some(&later) = matrix.columns.order.get(j + 8) {
                prefetch(column_scale, later as usize);
            }
            let scale = column_scale[matrix.columns.order[j] as usize];
            let column = &mut panel[index(front.rows(), k, k)..];
            matrix.visit(j, j, |position, i, value| {
                let row = delayed + local[position as usize] as usize;
                column[row - k] += T::of(value * scale * row_scale[i]).flushed();
            });
        }
    }
}

/// The front that left a contribution: one of this task's, or the last of a task below.
#[derive(Clone, Copy)]
enum Owner {
    Front(usize),
    Child(usize),
}

/// The state of one task.
struct Worker<'a, 'b, T> {
    shared: &'a Factorisation<'a>,
    arena: &'a Arena<T>,
    branch: Branch<T>,
    room: &'b mut [T],
    used: usize,
    pivots: Vec<Pivot<T>>,
    /// The contributions that wait for a parent, and the fronts that left them.
    stack: Vec<Contribution<'a, T>>,
    owners: Vec<Owner>,
}

impl<'a, T: Scalar> Worker<'a, '_, T> {
    fn run(&mut self, task: &'a Structure, local: &mut [u32]) -> Result<(), Failure> {
        let mut time = 0.0;
        for (node, columns, border) in task.fronts() {
            let children = self.stack.len() - node.children as usize;
            let front = self.link(node.columns, node.border, children)?;
            number_rows(columns.clone(), &task.borders[border.clone()], local);
            self.eliminate(front, children, columns, local, &task.relative[border])?;
            time += node.time();
            if time > REPORT_TIME {
                self.shared.progress.advance(std::mem::take(&mut time))?;
            }
        }
        self.shared.progress.advance(time)
    }

    /// Lays out a front over its children, and tells them where their rows go.
    fn link(&mut self, own: u32, border: u32, children: usize) -> Result<Front, Failure> {
        let (mut delayed, mut at) = (0, 0);
        for (child, &owner) in self.stack[children..].iter().zip(&self.owners[children..]) {
            delayed += child.delayed;
            if let Owner::Front(k) = owner {
                at = at.max(self.branch.fronts[k].vector().end);
            }
        }
        let rows = delayed + own as usize + border as usize;
        let is_swollen =
            delayed > 0 && area(rows, rows) > self.shared.root.entries + DELAYED_ENTRIES;
        if is_swollen || u32::try_from(at + rows).is_err() {
            return Err(Failure::TooLarge);
        }
        let mut first = 0;
        for (child, owner) in self.stack[children..]
            .iter_mut()
            .zip(self.owners.drain(children..))
        {
            let front = match owner {
                Owner::Front(k) => &mut self.branch.fronts[k],
                Owner::Child(k) => self.branch.children[k].top_mut(),
            };
            (front.delayed_to, front.border_to) = ((at + first) as u32, (at + delayed) as u32);
            if delayed > 0 {
                child.shift(first, delayed);
                first += child.delayed;
            }
        }
        Ok(Front {
            own,
            border,
            summed: own + delayed as u32,
            at: at as u32,
            ..Front::default()
        })
    }

    /// Assembles and factorises one front, and replaces its children on the stack.
    fn eliminate(
        &mut self,
        mut front: Front,
        children: usize,
        columns: Range<usize>,
        local: &[u32],
        relative: &'a [u32],
    ) -> Result<(), Failure> {
        let Factorisation {
            kind,
            ref progress,
            ref spare_pivots,
            ..
        } = *self.shared;
        let (rows, summed, border) = (front.rows(), front.summed as usize, front.border as usize);
        let (sides, panel_len, border_len) =
            (kind.sides(), area(rows, summed), area(border, border));
        let panels = if self.used + sides * panel_len <= self.room.len() {
            front.start = self.used;
            self.used += sides * panel_len;
            &mut self.room[front.start..self.used]
        } else {
            let overflow = &mut self.branch.overflow;
            front.start = !overflow.len();
            overflow.push(allocate(sides * panel_len)?);
            &mut overflow[!front.start]
        };
        let mut schur = self.arena.block(sides * border_len)?;
        for side in 0..sides {
            let panel = &mut panels[side * panel_len..][..panel_len];
            let schur = &mut schur[side * border_len..][..border_len];
            extend_add(&self.stack[children..], side, panel, rows, 0..summed);
            extend_add(&self.stack[children..], side, schur, rows, summed..rows);
            self.shared
                .add_matrix(side, columns.clone(), local, front, panel);
        }
        self.stack.truncate(children);

        let (first_pivot, first_row) = (self.pivots.len(), self.branch.order[0].len());
        self.pivots.resize(first_pivot + summed, Pivot::default());
        if kind != Kind::Cholesky {
            self.branch.order[..sides]
                .iter_mut()
                .for_each(|order| order.extend(0..front.summed));
        }
        let order = self
            .branch
            .order
            .each_mut()
            .map(|order| order.get_mut(first_row..).unwrap_or_default());
        let candidates = Candidates {
            kind,
            rows,
            sides: panels.split_at_mut(panel_len).into(),
            order,
        };
        let eliminated = Panel {
            candidates,
            pivots: &mut self.pivots[first_pivot..],
            spare_pivots,
            progress,
        }
        .eliminate()?;
        if eliminated < summed && relative.is_empty() {
            return Err(if T::IS_SINGLE {
                Failure::NeedsDouble
            } else {
                Failure::Singular
            });
        }
        self.pivots.truncate(first_pivot + eliminated);
        self.branch.order[..sides]
            .iter_mut()
            .for_each(|order| into_swaps(&mut order[first_row..]));

        let mut delayed_columns = Vec::new();
        for side in 0..sides {
            let left = &panels[side * panel_len..][..panel_len];
            let right = &panels[(sides - 1 - side) * panel_len..];
            let product = Product {
                left,
                right,
                rows,
                pivots: &self.pivots[first_pivot..],
            };
            product.subtract_from(&mut schur[side * border_len..], (border, border), progress)?;
            delayed_columns.extend_from_slice(&left[area(rows, eliminated)..]);
        }
        front.eliminated = eliminated as u32;
        self.owners.push(Owner::Front(self.branch.fronts.len()));
        self.branch.fronts.push(front);
        self.stack.push(Contribution {
            delayed: summed - eliminated,
            delayed_columns,
            border: schur,
            relative: relative.into(),
        });
        Ok(())
    }
}
