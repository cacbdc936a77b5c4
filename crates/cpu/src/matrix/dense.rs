//! The layout of a matrix that stores every entry: its rows, with no indices.

use krylith_core::{CsrView, Real};

use super::write::Write;
use crate::fork::EvenTiles;
use crate::isa::Isa;
use crate::lanes::{LANES, multiply_add, total};
use crate::memory::tabulate;
use crate::multivector::{Row, WIDTH, add_multiple};
use crate::rows;

pub struct Dense<V> {
    cols: usize,
    values: Vec<V>,
}

impl<V: Real> Dense<V> {
    /// `None` unless the rows are full, sorted and long enough to fill the lanes.
    pub fn new(a: CsrView<'_>) -> Option<Self> {
        let is_full = a.cols >= 2 * LANES && Some(a.nonzeros()) == a.rows().checked_mul(a.cols);
        let unsorted = |i| (!a.row(i).0.is_sorted()).then_some(());
        (is_full && rows::find(a.rows(), unsorted).is_none()).then(|| Self {
            cols: a.cols,
            values: tabulate(a.nonzeros(), |k| V::of(a.values[k])),
        })
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.values[..])
    }

    pub fn tiling(&self) -> EvenTiles {
        EvenTiles {
            len: self.values.len() / self.cols,
            tile: (1usize << 15).div_ceil(self.cols),
            cost: self.cols,
        }
    }

    /// The rows of the product from `first` on.
    pub fn multiply<T: Real>(&self, isa: Isa, first: usize, x: &[T], y: &mut [T], write: Write) {
        isa.run(
            #[inline(always)]
            || {
                let (x, x_rest) = x.as_chunks();
                for (y, row) in y
                    .iter_mut()
                    .zip(self.values[first * self.cols..].chunks_exact(self.cols))
                {
                    let ((row, rest), mut sum) = (row.as_chunks(), [T::ZERO; LANES]);
                    for (a, x) in row.iter().zip(x) {
                        multiply_add(&mut sum, a, x);
                    }
                    let rest = rest.iter().zip(x_rest).map(|(a, x)| a.wide() * x.wide());
                    write.store(y, T::of(rest.fold(total(sum), |sum, term| sum + term)));
                }
            },
        );
    }

    /// The same with a multivector.
    pub fn multiply_many<T: Real>(
        &self,
        isa: Isa,
        first: usize,
        x: &[Row<T>],
        y: &mut [Row<T>],
        write: Write,
    ) {
        /// Partial sums, so that an addition need not wait for the last.
        const PARTS: usize = 4;
        let rows = self.values[first * self.cols..].chunks_exact(self.cols);
        isa.run(
            #[inline(always)]
            || {
                let (x, x_rest) = x.as_chunks::<PARTS>();
                for (y, row) in y.iter_mut().zip(rows) {
                    let (row, rest) = row.as_chunks::<PARTS>();
                    let mut sums = [[T::ZERO; WIDTH]; PARTS];
                    for (a, x) in row.iter().zip(x) {
                        for part in 0..PARTS {
                            add_multiple(&mut sums[part], a[part], &x[part]);
                        }
                    }
                    let [mut sum, others @ ..] = sums;
                    for other in others {
                        Write::Add.store_row(&mut sum, other);
                    }
                    for (&a, x) in rest.iter().zip(x_rest) {
                        add_multiple(&mut sum, a, x);
                    }
                    write.store_row(y, sum);
                }
            },
        );
    }
}
