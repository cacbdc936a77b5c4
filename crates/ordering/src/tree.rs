//! The result of an ordering: the columns of the Cholesky factor L, and the tree that links them.
//!
//! Each stage knows the counts and parents of the columns that it orders, so no symbolic
//! factorisation of the whole graph is needed.

use std::ops::Add;

use bytemuck::Zeroable;
use krylith_cpu::memory::{reserved, zeroed};

use crate::cost::Estimate;
use crate::graph::NONE;

/// An elimination order, and the shape of the Cholesky factor L that it gives.
///
/// The shape counts a few zeros as entries: those between dense rows, and those that were dropped
/// from the blocks of a mesh node's or a cluster's unknowns. Otherwise it is exact.
#[derive(Clone, Debug, PartialEq)]
pub struct Ordering {
    /// The unknown that is eliminated k-th. It is a postorder of the tree.
    pub order: Vec<u32>,
    /// For each column, a later one that has all its rows below the diagonal, or `u32::MAX` if there
    /// are none. It is the parent in the elimination tree or, rarely, a descendant of that.
    pub parent: Vec<u32>,
    /// The entries of each column of L, with the diagonal. With weights, of a vertex's first column.
    pub counts: Vec<u32>,
    /// The entries of L.
    pub fill: f64,
    /// The sum of the squares of the counts of all columns.
    pub flops: f64,
    /// The name of the method that found the order.
    pub method: &'static str,
}

impl Ordering {
    pub(crate) fn new(columns: &[Column], weights: &[u32], method: &'static str) -> Self {
        let field = |of: fn(&Column) -> u32| {
            let mut values = reserved(columns.len());
            values.extend(columns.iter().map(of));
            values
        };
        let Estimate { fill, flops } = cost(columns, weights);
        Self {
            order: field(|c| c.vertex),
            parent: field(|c| c.parent),
            counts: field(|c| c.count),
            fill,
            flops,
            method,
        }
    }
}

/// One vertex's place in an order.
#[derive(Clone, Copy, Zeroable)]
pub struct Column {
    pub vertex: u32,
    /// The parent's position in the order, or `NONE`.
    pub parent: u32,
    /// The weight of the column's rows, with its own.
    pub count: u32,
}

/// A column whose parent is still unknown, because all its rows are in the halo.
pub struct Root {
    pub position: u32,
    /// Its rows below the diagonal. Those that share a descendant tend to be consecutive.
    pub rows: Vec<u32>,
}

/// The size of the factor.
pub fn cost(columns: &[Column], weights: &[u32]) -> Estimate {
    let of_column = |column: &Column| {
        let count = f64::from(column.count);
        match weights[column.vertex as usize] {
            1 => Estimate::of_equal_columns(1.0, count),
            weight => Estimate::of_front(weight.into(), count - f64::from(weight)),
        }
    };
    columns
        .iter()
        .map(of_column)
        .fold(Estimate::default(), Add::add)
}

/// Follows the columns of eliminated vertices with those of the `rest`, whose vertices are places in `kept`.
pub fn append_rest(columns: &mut Vec<Column>, rest: &[Column], kept: &[u32]) {
    let eliminated = columns.len() as u32;
    columns.extend(rest.iter().map(|column| Column {
        vertex: kept[column.vertex as usize],
        parent: column.parent.saturating_add(eliminated),
        count: column.count,
    }));
}

/// The position of each of `len` vertices.
pub fn positions(len: usize, columns: &[Column]) -> Vec<u32> {
    let mut positions = zeroed(len);
    for (k, column) in (0..).zip(columns) {
        positions[column.vertex as usize] = k;
    }
    positions
}

/// Makes each subtree contiguous, which leaves the fill as it is. Siblings keep their order.
pub fn postorder(columns: &[Column]) -> Vec<Column> {
    let len = columns.len();
    let above = |k: usize| len.min(columns[k].parent as usize);
    // For each column, its number of descendants. Once it is placed: its new position, and the end
    // of the room that is left for its children.
    let mut nodes = zeroed::<[u32; 2]>(len + 1);
    for k in 0..len {
        nodes[above(k)][0] += nodes[k][0] + 1;
    }
    nodes[len] = [NONE, len as u32];
    let mut sorted = zeroed(len);
    for k in (0..len).rev() {
        let [parent, end] = nodes[above(k)];
        nodes[above(k)][1] -= nodes[k][0] + 1;
        nodes[k] = [end - 1; 2];
        sorted[end as usize - 1] = Column {
            parent,
            ..columns[k]
        };
    }
    sorted
}
