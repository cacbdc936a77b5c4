//! The sparsity pattern of a Jacobian, and groups of its columns that share no row.
//!
//! One evaluation of r gives a finite difference for every column of a group. The groups come
//! from a greedy colouring of the columns in their given order.

use krylith_core::Csr;
use krylith_runtime::{Error, Matrix};
use krylith_sparse::transpose;

pub(super) struct Pattern {
    /// Its row j lists the residuals that depend on unknown j.
    pub columns: Csr<'static>,
    pub groups: Vec<Vec<usize>>,
}

impl Pattern {
    /// From the stored entries of a matrix that must have this shape.
    pub fn new(given: &Matrix<'_>, shape: (usize, usize)) -> Result<Self, Error> {
        let Some(rows) = given.entries().filter(|_| given.shape() == shape) else {
            return Err(Error::input(format!(
                "the sparsity pattern must be a stored matrix of {} residuals by {} unknowns, but is {} × {}",
                shape.0,
                shape.1,
                given.shape().0,
                given.shape().1
            )));
        };
        let (columns, mut groups) = (transpose(rows), Vec::<Vec<usize>>::new());
        let mut group_of: Vec<usize> = Vec::with_capacity(shape.1);
        // For each group, the last column that was found to share a row with it.
        let mut last_clash = vec![usize::MAX; shape.1];
        for j in 0..shape.1 {
            for (i, _) in columns.view().entries(j) {
                for (earlier, _) in rows.entries(i).take_while(|&(k, _)| k < j) {
                    last_clash[group_of[earlier]] = j;
                }
            }
            let group = last_clash.iter().take_while(|&&clash| clash == j).count();
            if group == groups.len() {
                groups.push(Vec::new());
            }
            groups[group].push(j);
            group_of.push(group);
        }
        Ok(Self { columns, groups })
    }
}
