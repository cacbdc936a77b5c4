//! The symbolic factorisation: the rows of every front, and where they lie in its parent's.

use std::ops::Range;
use std::sync::{Arc, Mutex};

use krylith_core::CsrView;
use krylith_cpu::memory::{prefetch, reserved, zeroed};
use rayon::prelude::*;

use crate::supernodes::{Supernode, Task};

/// An order of the rows, or of the columns.
pub struct Permutation {
    /// The row at each position.
    pub order: Vec<u32>,
    /// The position of each row.
    pub position: Vec<u32>,
}

impl Permutation {
    pub fn new(order: Vec<u32>) -> Self {
        let mut position = zeroed(order.len());
        (0..)
            .zip(&order)
            .for_each(|(k, &i)| position[i as usize] = k);
        Self { order, position }
    }
}

/// The lower triangle of a permuted matrix or of its transpose, read in place column by column.
#[derive(Clone, Copy)]
pub struct Side<'a> {
    /// Its rows hold this side's columns.
    pub lines: CsrView<'a>,
    pub rows: &'a Permutation,
    pub columns: &'a Permutation,
}

impl Side<'_> {
    /// Calls `visit(position, row of the matrix, value)` for the non-zeros of the column at
    /// position `j`, from position `first` down.
    #[inline(always)]
    pub fn visit(self, j: usize, first: usize, mut visit: impl FnMut(u32, usize, f64)) {
        self.prefetch_after(j);
        let (rows, values) = self.lines.row(self.columns.order[j] as usize);
        let position = |i: u32| self.rows.position[i as usize];
        for (rows, values) in rows.chunks(64).zip(values.chunks(64)) {
            // A mask, as a branch on each entry would be mispredicted half the time.
            let mut wanted = 0u64;
            for &i in rows.iter().rev() {
                wanted = 2 * wanted + u64::from(position(i) as usize >= first);
            }
            while wanted != 0 {
                let k = wanted.trailing_zeros() as usize;
                wanted &= wanted - 1;
                if values[k] != 0.0 {
                    visit(position(rows[k]), rows[k] as usize, values[k]);
                }
            }
        }
    }

    /// Columns are visited in order of position, which is no order in memory.
    #[inline(always)]
    fn prefetch_after(self, j: usize) {
        if let Some(&[near, .., far]) = self.columns.order.get(j + 4..j + 12) {
            prefetch(self.lines.offsets, far as usize);
            prefetch(&self.rows.position, far as usize);
            let span = self.lines.span(near as usize);
            for k in [span.start, span.start + span.len() / 2, span.end] {
                prefetch(self.lines.columns, k);
                prefetch(self.lines.values, k);
            }
        }
    }
}

/// Arrays with a place for every row, which tasks borrow so that each thread touches only one.
#[derive(Default)]
pub struct Scratch(Mutex<Vec<Vec<u32>>>);

impl Scratch {
    /// Lends `work` an array that holds what its last user left.
    pub fn lend<R>(&self, len: usize, work: impl FnOnce(&mut [u32]) -> R) -> R {
        let spare = || self.0.lock().expect("no holder of the lock panics");
        let array = spare().pop();
        let mut array = array.unwrap_or_else(|| zeroed(len));
        let result = work(&mut array);
        spare().push(array);
        result
    }
}

/// A task of the assembly tree, with the structure of its fronts.
pub struct Structure {
    pub children: Vec<Structure>,
    pub supernodes: Vec<Supernode>,
    pub columns: Range<usize>,
    /// The positions of each supernode's border, sorted, one supernode after another.
    pub borders: Vec<u32>,
    /// For each of `borders`, its row in the parent's front. The factors share it.
    pub relative: Arc<Vec<u32>>,
    /// Entries in one triangle, with those of the tasks below.
    pub entries: usize,
    /// The most entries that one triangle's contribution blocks hold at once, on any schedule.
    pub peak: usize,
}

impl Structure {
    /// Finds the structure of a task whose tree comes from an ordering of this matrix.
    pub fn new(task: Task, sides: &[Side<'_>], scratch: &Scratch) -> Self {
        let Task {
            children,
            supernodes,
            columns,
        } = task;
        let children: Vec<Self> = match children.is_empty() {
            true => Vec::new(),
            false => {
                let children = children.into_par_iter().with_max_len(1);
                children
                    .map(|child| Self::new(child, sides, scratch))
                    .collect()
            }
        };
        let mut structure = Self {
            entries: children.iter().map(|child| child.entries).sum(),
            peak: children.iter().map(|child| child.peak).sum(),
            borders: reserved(supernodes.iter().map(|node| node.border as usize).sum()),
            relative: Arc::default(),
            children,
            supernodes,
            columns,
        };
        scratch.lend(sides[0].lines.rows(), |local| {
            structure.find_borders(sides, local)
        });
        structure
    }

    /// Where the last supernode's border lies in `borders`.
    pub fn top(&self) -> Range<usize> {
        let border = self.supernodes.last().map_or(0, |node| node.border);
        self.borders.len() - border as usize..self.borders.len()
    }

    /// Each border is the union of the children's and of the matrix's own entries.
    fn find_borders(&mut self, sides: &[Side<'_>], local: &mut [u32]) {
        let mut relative: Vec<u32> = reserved(self.borders.capacity());
        // The borders that wait for a parent, each with the task below that holds it, if any.
        let tops = self.children.iter().map(Self::top);
        let mut stack: Vec<_> = tops.enumerate().map(|(k, top)| (Some(k), top)).collect();
        let triangle = |(_, border): &(_, Range<usize>)| border.len() * (border.len() + 1) / 2;
        let mut waiting: usize = stack.iter().map(triangle).sum();
        let (mut first, mut border) = (self.columns.start, Vec::new());
        for node in &mut self.supernodes {
            let end = first + node.columns as usize;
            let children = stack.len() - node.children as usize;
            border.clear();
            // `local` needs no clearing: its entry counts only if `border` confirms it.
            let mut add = |border: &mut Vec<u32>, row: u32| {
                if border.get(local[row as usize] as usize) != Some(&row) {
                    local[row as usize] = border.len() as u32;
                    border.push(row);
                }
            };
            for (task, span) in &stack[children..] {
                let rows = &task.map_or(&self.borders, |k| &self.children[k].borders)[span.clone()];

                for &row in &rows[rows.partition_point(|&row| (row as usize) < end)..] {
                    add(&mut border, row);
                }
            }
            // The ordering's count bounds the border, and the children have often filled it.
            for j in first..end {
                if border.len() == node.border as usize {
                    break;
                }
                for side in sides {
                    side.visit(j, end, |row, _, _| add(&mut border, row));
                }
            }
            border.sort_unstable();
            node.border = border.len() as u32;
            self.entries += node.entries();
            waiting += node.contribution();
            self.peak = self.peak.max(waiting);

            if node.children > 0 {
                number_rows(first..end, &border, local);
            }
            for child in stack.drain(children..) {
                waiting -= triangle(&child);
                let (task, span) = child;
                let (rows, relative) = match task.map(|k| &mut self.children[k]) {
                    Some(task) => (&task.borders, Arc::make_mut(&mut task.relative)),
                    None => (&self.borders, &mut relative),
                };
                span.for_each(|k| relative[k] = local[rows[k] as usize]);
            }
            stack.push((None, self.borders.len()..self.borders.len() + border.len()));
            self.borders.extend(&border);
            relative.resize(self.borders.len(), 0);
            first = end;
        }
        self.relative = Arc::new(relative);
    }

    /// Each supernode with the positions of its columns, and where its border lies.
    pub fn fronts(&self) -> impl Iterator<Item = (Supernode, Range<usize>, Range<usize>)> {
        let (mut columns, mut border) = (0..self.columns.start, 0..0);
        self.supernodes.iter().map(move |&node| {
            columns = columns.end..columns.end + node.columns as usize;
            border = border.end..border.end + node.border as usize;
            (node, columns.clone(), border.clone())
        })
    }

    /// Σ term(task) over this task and all below it.
    pub fn sum(&self, term: &impl Fn(&Self) -> f64) -> f64 {
        term(self)
            + self
                .children
                .iter()
                .map(|child| child.sum(term))
                .sum::<f64>()
    }

    /// Whether every non-zero has a place in its front.
    pub fn holds(&self, sides: &[Side<'_>]) -> bool {
        let mut holds = true;
        for (_, columns, border) in self.fronts() {
            let border = &self.borders[border];
            for side in sides {
                for j in columns.clone() {
                    side.visit(j, columns.end, |row, _, _| {
                        holds &= border.binary_search(&row).is_ok()
                    });
                }
            }
        }
        holds
            && (self.children.is_empty()
                || self.children.par_iter().all(|child| child.holds(sides)))
    }
}

/// Sets `local[position]` to the row in the front, for a front's columns and its border.
#[inline(always)]
pub fn number_rows(columns: Range<usize>, border: &[u32], local: &mut [u32]) {
    let positions = columns.chain(border.iter().map(|&row| row as usize));
    positions
        .enumerate()
        .for_each(|(k, position)| local[position] = k as u32);
}
