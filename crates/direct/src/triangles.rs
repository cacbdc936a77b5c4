//! The triangular factors, and the solves with them, which follow the assembly tree.
//!
//! Each front has a short vector in a workspace. Going forward, a front adds what it does not
//! eliminate to its parent's vector. Going back, it reads the same places. A parent's vector lies
//! after those of all its descendants in the task, so siblings reuse the same few cache lines.

use std::ops::Range;
use std::sync::Arc;

use krylith_core::Real;

use crate::dense::packed::area;
use crate::dense::scalar::vectorised;
use crate::dense::substitution::{UnitTrapezoid, add_multiple};
use crate::symbolic::Structure;

/// A factorised front.
#[derive(Clone, Copy, Default)]
pub struct Front {
    /// Where its panels start in the task's values, or the complement of their place in `overflow`.
    pub start: usize,
    /// The columns and the border of its supernode.
    pub own: u32,
    pub border: u32,
    /// Its own columns and those that its children delayed.
    pub summed: u32,
    pub eliminated: u32,
    /// Where its vector starts in the workspace.
    pub at: u32,
    /// Where its delayed rows go in the parent's workspace, and what its relative rows count from.
    pub delayed_to: u32,
    pub border_to: u32,
}

impl Front {
    pub fn rows(self) -> usize {
        (self.summed + self.border) as usize
    }

    /// The columns that its children delayed.
    pub fn delayed(self) -> usize {
        (self.summed - self.own) as usize
    }

    pub fn vector(self) -> Range<usize> {
        self.at as usize..self.at as usize + self.rows()
    }

    /// Calls `visit(entry, place in the parent's workspace)` for the rows that it leaves.
    #[inline(always)]
    fn for_each_left<X>(
        self,
        vector: &mut [X],
        relative: &[u32],
        mut visit: impl FnMut(&mut X, usize),
    ) {
        let (summed, border) = vector.split_at_mut(self.summed as usize);
        for (entry, to) in summed[self.eliminated as usize..]
            .iter_mut()
            .zip(self.delayed_to..)
        {
            visit(entry, to as usize);
        }
        for (entry, row) in border.iter_mut().zip(relative) {
            visit(entry, (self.border_to + row) as usize);
        }
    }
}

/// One task's part of the factors.
pub struct Branch<T> {
    pub children: Vec<Branch<T>>,
    pub fronts: Vec<Front>,
    /// For each side and each front, the row that each fully summed row is exchanged with.
    pub order: [Vec<u32>; 2],
    /// The panels for which delayed pivots left no room among the values.
    pub overflow: Vec<Vec<T>>,
    relative: Arc<Vec<u32>>,
    /// What this task and those below it take of each array. Its own part comes last.
    values: usize,
    columns: usize,
    pub pivots: usize,
    pub workspace: usize,
}

/// The parts of the vectors that belong to some tasks.
pub struct Vectors<'a, const R: usize> {
    /// Indexed by the positions of the analysis.
    pub x: &'a mut [[f64; R]],
    /// Indexed by pivot.
    pub y: &'a mut [[f64; R]],
    pub workspace: &'a mut [[f64; R]],
}

impl<const R: usize> Vectors<'_, R> {
    /// Separates the part of the first tasks, `branches`, from the rest.
    fn split<T>(&mut self, branches: &[Branch<T>]) -> [Vectors<'_, R>; 2] {
        let x = self
            .x
            .split_at_mut(total(branches, |branch| branch.columns));
        let y = self.y.split_at_mut(total(branches, |branch| branch.pivots));
        let workspace = self
            .workspace
            .split_at_mut(total(branches, |branch| branch.workspace));
        [
            Vectors {
                x: x.0,
                y: y.0,
                workspace: workspace.0,
            },
            Vectors {
                x: x.1,
                y: y.1,
                workspace: workspace.1,
            },
        ]
    }
}

fn total<T>(branches: &[Branch<T>], count: impl Fn(&Branch<T>) -> usize) -> usize {
    branches.iter().map(count).sum()
}

impl<T: Real> Branch<T> {
    /// An empty part, which with those below it has room for `values` entries.
    pub fn new(task: &Structure, values: usize) -> Self {
        Self {
            children: Vec::new(),
            fronts: Vec::with_capacity(task.supernodes.len()),
            order: Default::default(),
            overflow: Vec::new(),
            relative: task.relative.clone(),
            values,
            columns: task.columns.len(),
            pivots: 0,
            workspace: 0,
        }
    }

    /// Adds up the sizes, once all the fronts are there.
    pub fn finish(mut self) -> Self {
        let eliminated: usize = self
            .fronts
            .iter()
            .map(|front| front.eliminated as usize)
            .sum();
        self.columns += total(&self.children, |child| child.columns);
        self.pivots = eliminated + total(&self.children, |child| child.pivots);
        self.workspace =
            self.top_mut().vector().end + total(&self.children, |child| child.workspace);
        self
    }

    pub fn top_mut(&mut self) -> &mut Front {
        self.fronts.last_mut().expect("a task has a last front")
    }

    /// Entries in one triangle, with its diagonal.
    pub fn entries(&self) -> usize {
        let own = self
            .fronts
            .iter()
            .map(|front| area(front.rows(), front.eliminated as usize));
        own.sum::<usize>() + total(&self.children, Self::entries)
    }

    /// Calls `visit(entry, place in this task's workspace)` for the rows that the tasks below leave.
    fn for_each_from_below<X>(&self, mut below: &mut [X], mut visit: impl FnMut(&mut X, usize)) {
        for child in &self.children {
            let top = child.fronts[child.fronts.len() - 1];
            let (vector, rest) = below[child.workspace - top.rows()..].split_at_mut(top.rows());
            let relative = &child.relative[child.relative.len() - top.border as usize..];
            top.for_each_left(vector, relative, &mut visit);
            below = rest;
        }
    }
}

/// L, and for LU also U.
pub struct Triangles<T> {
    pub values: Vec<T>,
    pub root: Branch<T>,
    pub sides: usize,
}

/// Which way to substitute with a triangle L.
#[derive(Clone, Copy)]
pub enum Direction {
    /// y = L⁻¹x.
    Forward,
    /// x = L⁻ᵀy.
    Backward,
}

impl<T: Real> Triangles<T> {
    /// Solves with side 0, which is L, or with side 1, which is U.
    pub fn solve<const R: usize>(
        &self,
        side: usize,
        direction: Direction,
        vectors: Vectors<'_, R>,
    ) {
        let sweep = Sweep {
            side: side.min(self.sides - 1),
            direction,
        };
        sweep.branches(std::slice::from_ref(&self.root), &self.values, vectors);
    }
}

#[derive(Clone, Copy)]
struct Sweep {
    side: usize,
    direction: Direction,
}

impl Sweep {
    /// Solves with sibling tasks in parallel, and with all those below them.
    fn branches<T: Real, const R: usize>(
        self,
        branches: &[Branch<T>],
        values: &[T],
        mut vectors: Vectors<'_, R>,
    ) {
        let first = match branches {
            [] => return,
            [branch] => &branch.children,
            _ => &branches[..branches.len() / 2],
        };
        let (first_values, values) = values.split_at(total(first, |branch| branch.values));
        let [mut first_vectors, mut vectors] = vectors.split(first);
        let [branch] = branches else {
            rayon::join(
                || self.branches(first, first_values, first_vectors),
                || self.branches(&branches[first.len()..], values, vectors),
            );
            return;
        };
        match self.direction {
            Direction::Forward => {
                let [_, below] = first_vectors.split::<T>(&[]);
                self.branches(first, first_values, below);
                vectors.workspace.fill([0.0; R]);
                branch.for_each_from_below(first_vectors.workspace, |x, to| {
                    add(&mut vectors.workspace[to], x)
                });
                vectorised(
                    #[inline(always)]
                    || self.forward(branch, values, vectors),
                );
            }
            Direction::Backward => {
                vectorised(
                    #[inline(always)]
                    || self.backward(branch, values, &mut vectors),
                );
                branch.for_each_from_below(first_vectors.workspace, |x, from| {
                    *x = vectors.workspace[from]
                });
                self.branches(first, first_values, first_vectors);
            }
        }
    }

    #[inline(always)]
    fn trapezoid<'a, T>(
        self,
        branch: &'a Branch<T>,
        values: &'a [T],
        front: Front,
    ) -> UnitTrapezoid<'a, T> {
        let panels = values
            .get(front.start..)
            .unwrap_or_else(|| &branch.overflow[!front.start]);
        UnitTrapezoid {
            values: &panels[self.side * area(front.rows(), front.summed as usize)..],
            rows: front.rows(),
            columns: front.eliminated as usize,
        }
    }

    #[inline(always)]
    fn forward<T: Real, const R: usize>(
        self,
        branch: &Branch<T>,
        values: &[T],
        vectors: Vectors<'_, R>,
    ) {
        let Vectors {
            mut x,
            mut y,
            workspace,
        } = vectors;
        let (mut order, mut relative) = (&branch.order[self.side][..], &branch.relative[..]);
        for (k, &front) in branch.fronts.iter().enumerate() {
            let (below, above) = workspace.split_at_mut(front.vector().end);
            let (first_above, w) = (below.len(), &mut below[front.at as usize..]);
            let own = x.split_off_mut(..front.own as usize).expect(FITS);
            w[front.delayed()..]
                .iter_mut()
                .zip(own)
                .for_each(|(w, x)| add(w, x));
            if let Some(order) = order.split_off(..front.summed as usize) {
                permute(w, order);
            }
            self.trapezoid(branch, values, front).forward(w);
            let solved = y.split_off_mut(..front.eliminated as usize).expect(FITS);
            solved
                .iter_mut()
                .zip(&mut *w)
                .for_each(|(y, w)| *y = std::mem::replace(w, [0.0; R]));
            if k + 1 < branch.fronts.len() {
                let relative = relative.split_off(..front.border as usize).expect(FITS);
                front.for_each_left(w, relative, |w, to| {
                    add(
                        &mut above[to - first_above],
                        &std::mem::replace(w, [0.0; R]),
                    );
                });
            }
        }
    }

    #[inline(always)]
    fn backward<T: Real, const R: usize>(
        self,
        branch: &Branch<T>,
        values: &[T],
        vectors: &mut Vectors<'_, R>,
    ) {
        let (mut x, mut y) = (&mut *vectors.x, &*vectors.y);
        let (mut order, mut relative) = (&branch.order[self.side][..], &branch.relative[..]);
        for (k, &front) in branch.fronts.iter().rev().enumerate() {
            let (below, above) = vectors.workspace.split_at_mut(front.vector().end);
            let (first_above, w) = (below.len(), &mut below[front.at as usize..]);
            let relative = relative
                .split_off(relative.len() - front.border as usize..)
                .expect(FITS);
            if k > 0 {
                front.for_each_left(w, relative, |w, from| *w = above[from - first_above]);
            }
            let solved = y
                .split_off(y.len() - front.eliminated as usize..)
                .expect(FITS);
            w.iter_mut().zip(solved).for_each(|(w, y)| *w = *y);
            self.trapezoid(branch, values, front).backward(w);
            if let Some(rest) = order.len().checked_sub(front.summed as usize) {
                unpermute(w, order.split_off(rest..).expect(FITS));
            }
            let own = x.split_off_mut(x.len() - front.own as usize..).expect(FITS);
            own.iter_mut()
                .zip(&w[front.delayed()..])
                .for_each(|(x, w)| *x = *w);
        }
    }
}

const FITS: &str = "the fronts add up to their task";

#[inline(always)]
fn add<const R: usize>(sum: &mut [f64; R], term: &[f64; R]) {
    add_multiple(sum, 1.0, *term);
}

/// Makes the exchanges of pivoting, in which row k took the place of row `swaps[k]`.
#[inline(always)]
fn permute<X>(w: &mut [X], swaps: &[u32]) {
    swaps
        .iter()
        .enumerate()
        .for_each(|(k, &other)| w.swap(k, other as usize));
}

#[inline(always)]
fn unpermute<X>(w: &mut [X], swaps: &[u32]) {
    swaps
        .iter()
        .enumerate()
        .rev()
        .for_each(|(k, &other)| w.swap(k, other as usize));
}

/// Turns an order into the exchanges that produce it, which can be made in place.
pub fn into_swaps(order: &mut [u32]) {
    for k in 0..order.len() {
        // The row wanted here may have been moved on by earlier exchanges.
        while (order[k] as usize) < k {
            order[k] = order[order[k] as usize];
        }
    }
}
