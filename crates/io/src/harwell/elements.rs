//! The elemental types: a list of variables and a small dense matrix for each finite element. The
//! matrix is their sum.

use super::cards::Cards;
use super::fortran::Layout;
use super::header::Header;
use crate::assemble::Triplets;
use crate::error::{Result, refuse};
use crate::matrix::Sparse;
use crate::scalar::Scalar;
use crate::symmetry::Symmetry;
use crate::{entries, limits};

pub struct Elements {
    order: usize,
    /// Where each element's variables start.
    offsets: Vec<u64>,
    variables: Vec<u32>,
}

impl Elements {
    pub fn read(cards: &mut Cards, header: &Header) -> Result<Self> {
        let (order, count) = header.kind.shape;
        let (offsets, variables) = cards.lists(count, header.kind.entries, order, header.lists)?;
        Ok(Self {
            order,
            offsets,
            variables,
        })
    }

    fn each(&self) -> impl Iterator<Item = &[u32]> {
        (self.offsets.windows(2)).map(|ends| &self.variables[ends[0] as usize..ends[1] as usize])
    }

    /// The sum of `len` over the elements' sizes. It saturates.
    fn total(&self, len: impl Fn(u64) -> u64) -> u64 {
        (self.each().map(|variables| len(variables.len() as u64))).fold(0, u64::saturating_add)
    }

    /// Reads each element's matrix, or its lower triangle, by columns, and sums them.
    pub fn matrix<T: Scalar>(&self, cards: &mut Cards, header: &Header) -> Result<Sparse<T>> {
        let (symmetry, shape) = (header.kind.symmetry, (self.order, self.order));
        let (claimed, signs) = (header.kind.element_values.unwrap_or(0), symmetry.signs());
        let full = self.total(|size| size.saturating_mul(size));
        let diagonal = self.variables.len() as u64;
        let below = (full - diagonal) / 2;
        // Writers differ on whether to list the zeros on a skew-symmetric diagonal.
        let lacks_diagonal = symmetry == Symmetry::Skew && claimed == below;
        let listed = match signs {
            None => full,
            Some(_) if lacks_diagonal => below,
            Some(_) => below + diagonal,
        };
        let values: Option<Vec<T>> = match header.values {
            Some(_) if claimed != listed => {
                refuse!("the header gives {claimed} values, but the elements have {listed}")
            }
            Some(layout) => Some(cards.values(listed, layout)?),
            None if full > limits::pattern_entries(diagonal) => {
                refuse!("the elements are too large: {diagonal} variables make {full} entries")
            }
            None => None,
        };
        let one = T::from_parts([1.0, 0.0]);
        let (mut triplets, mut len) = (Triplets::zeros(full as usize)?, 0);
        let mut add = |row, col, value| {
            (triplets.rows[len], triplets.cols[len], triplets.values[len]) = (row, col, value);
            len += 1;
        };
        let mut next_values = values.iter().flatten().copied();
        for variables in self.each() {
            for (j, &col) in variables.iter().enumerate() {
                let first = signs.map_or(0, |_| j);
                for (i, &row) in variables.iter().enumerate().skip(first) {
                    let value = match i == j && lacks_diagonal {
                        true => T::default(),
                        false => next_values.next().unwrap_or(one),
                    };
                    add(row, col, value);
                    if let Some(signs) = signs.filter(|_| i != j) {
                        add(col, row, value.with_signs(signs));
                    }
                }
            }
        }
        let mut matrix = entries::checked(triplets, shape)?.assemble(shape, None)?;
        if values.is_none() {
            matrix.data_mut().fill(one);
        }
        Ok(matrix)
    }

    /// Reads `count` vectors, each with a value for every variable of every element.
    pub fn vectors<T: Scalar>(
        &self,
        cards: &mut Cards,
        count: usize,
        layout: Layout,
    ) -> Result<Triplets<T>> {
        let len = self.variables.len();
        let values = cards.values((len as u64).saturating_mul(count as u64), layout)?;
        let triplets = Triplets {
            rows: self.variables.repeat(count),
            cols: (0..values.len()).map(|k| (k / len) as u32).collect(),
            values,
        };
        entries::checked(triplets, (self.order, count))
    }
}
