//! A quadratic kept as columns and the change in the residual. An update costs a column's entries.

use krylith_cpu::Isa;

use super::cost;
use super::quadratic::Quadratic;
use crate::columns::Selection;
use crate::lines::{Line, Lines};

#[derive(Default)]
pub struct Residual {
    /// The columns, in the batches in which they came.
    batches: Vec<Lines<'static>>,
    /// Each column's batch, its place there, its offset and its centred square.
    columns: Vec<(u32, u32, f64, f64)>,
    first_gradient: Vec<f64>,
    moved: Product,
    probed: Product,
}

/// The columns times some coefficients. The offsets stay apart, so that an update stays sparse.
#[derive(Default)]
struct Product {
    entries: Vec<f64>,
    offset: f64,
}

impl Product {
    fn clear(&mut self) {
        self.entries.fill(0.0);
        self.offset = 0.0;
    }

    /// The product of the two, centred.
    fn dot(&self, other: &Self) -> f64 {
        Line::Dense(&self.entries).dot(&other.entries) - self.offset * other.offset
    }
}

impl Residual {
    /// Takes the selected columns that it lacks.
    pub fn extend(&mut self, selection: &Selection<'_>) {
        let (new, batch) = (selection.extract(self.columns.len()), self.batches.len());
        let column = |k: usize| (batch as u32, k as u32, new.offsets[k], new.squares[k]);
        self.columns.extend((0..new.squares.len()).map(column));
        self.batches.push(new.lines);
        for product in [&mut self.moved, &mut self.probed] {
            product.entries.resize(selection.weights.len(), 0.0);
        }
    }

    #[inline(always)]
    fn column(&self, j: usize) -> Line<'_> {
        let (batch, place, ..) = self.columns[j];
        self.batches[batch as usize].reader()(place as usize)
    }
}

impl Quadratic for Residual {
    fn start(&mut self, gradient: &[f64]) {
        gradient.clone_into(&mut self.first_gradient);
        self.moved.clear();
    }

    #[inline(always)]
    fn curvature(&self, j: usize) -> f64 {
        self.columns[j].3
    }

    #[inline(always)]
    fn slope(&self, j: usize) -> f64 {
        self.first_gradient[j] + self.column(j).dot(&self.moved.entries)
            - self.columns[j].2 * self.moved.offset
    }

    #[inline(always)]
    fn shift(&mut self, j: usize, delta: f64) {
        let (batch, place, offset, _) = self.columns[j];
        self.batches[batch as usize].reader()(place as usize)
            .add_to(delta, &mut self.moved.entries);
        self.moved.offset += delta * offset;
    }

    fn probe(&mut self, places: &[usize], direction: &[f64]) -> (f64, f64) {
        // While the two are swapped, `shift` builds the product with the direction.
        self.probed.clear();
        std::mem::swap(&mut self.moved, &mut self.probed);
        let mut slope = 0.0;
        for (&j, &d) in places.iter().zip(direction) {
            self.shift(j, d);
            slope += self.first_gradient[j] * d;
        }
        std::mem::swap(&mut self.moved, &mut self.probed);
        let curvature = self.probed.dot(&self.probed);
        (slope + self.moved.dot(&self.probed), curvature)
    }

    fn commit(&mut self, step: f64) {
        Line::Dense(&self.probed.entries).add_to(step, &mut self.moved.entries);
        self.moved.offset += step * self.probed.offset;
    }

    fn row(&mut self, j: usize, others: &[usize]) -> Vec<f64> {
        let mut product = std::mem::take(&mut self.probed);
        product.clear();
        self.column(j).add_to(1.0, &mut product.entries);
        let mut row = vec![0.0; others.len()];
        Isa::best().run(
            #[inline(always)]
            || {
                for (entry, &k) in row.iter_mut().zip(others) {
                    *entry = self.column(k).dot(&product.entries)
                        - self.columns[k].2 * self.columns[j].2;
                }
            },
        );
        self.probed = product;
        row
    }

    fn costs(&self, places: &[usize]) -> (f64, f64) {
        let pass: f64 = places.iter().map(|&j| cost::of_line(self.column(j))).sum();
        let clearing = cost::STREAMED * self.moved.entries.len() as f64;
        (2.0 * pass, pass + clearing)
    }
}
