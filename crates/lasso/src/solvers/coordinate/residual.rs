//! A quadratic kept as columns and the change in the residual. An update costs a column's entries.

use krylith_cpu::Isa;

use super::cost;
use super::quadratic::Quadratic;
use crate::columns::ColumnCache;
use crate::hessian::{Moments, Selection};
use crate::line::Line;

/// What a [`Residual`] keeps from one round to the next.
#[derive(Default)]
pub struct Columns {
    cache: ColumnCache,
    /// The roots of the rows' weights, if the cached columns include them.
    roots: Option<Vec<f64>>,
    moments: Moments,
    products: [Product; 3],
}

pub struct Residual<'a> {
    hessian: Hessian<'a>,
    first_gradient: &'a [f64],
    moved: &'a mut Product,
    probed: &'a mut Product,
    /// It is 0 between calls.
    scratch: &'a mut Product,
}

/// The Hessian as its factors.
struct Hessian<'a> {
    /// Each unknown's column.
    lines: Vec<Line<'a>>,
    selection: &'a Selection<'a>,
    moments: &'a Moments,
    weights: Weights<'a>,
}

/// How the rows' curvature enters.
enum Weights<'a> {
    /// As one factor. Any differences are in the columns.
    Constant(f64),
    /// As a weight for each row, which a product includes.
    Rows(&'a [f64]),
    /// As the row's weight times each class's probability.
    Classes(Vec<Vec<f64>>),
}

/// The columns times some coefficients. The offsets stay apart, so that an update stays sparse.
#[derive(Default)]
struct Product {
    /// For each response or class, laid out as [`Line::dots`] or one class after another.
    entries: Vec<f64>,
    /// Among classes, each row's mean under their probabilities.
    means: Vec<f64>,
    offsets: Vec<f64>,
}

impl Product {
    fn parts(&mut self) -> [&mut Vec<f64>; 3] {
        [&mut self.entries, &mut self.means, &mut self.offsets]
    }

    fn clear(&mut self) {
        self.parts().into_iter().for_each(|part| part.fill(0.0));
    }
}

impl Columns {
    /// The model at a point with this gradient. The first `kept` unknowns are as in the last call.
    pub fn model<'a>(
        &'a mut self,
        selection: &'a Selection<'a>,
        kept: usize,
        gradient: &'a [f64],
    ) -> Residual<'a> {
        let (x, curvature) = (selection.x, selection.curvature);
        let (rows, k) = (&curvature.weights[..], selection.tasks * curvature.rank());
        // Weighted columns are the quickest, but must be in `f64`.
        let is_weighted = selection.is_fixed && !selection.is_uniform && (k > 1 || !x.is_single());
        if is_weighted && self.roots.is_none() {
            self.roots = Some(curvature.roots());
        }
        let roots = self.roots.as_deref();
        let lines = self.cache.lines(x, &selection.columns.members, roots);
        if kept == 0 {
            self.moments = Moments::default();
        }
        let new = selection.moments(&lines, self.moments.squares.len(), roots);
        self.moments.offsets.extend(new.offsets);
        self.moments.squares.extend(new.squares);

        let weigh = |p: &Vec<f64>| p.iter().zip(rows).map(|(p, w)| p * w).collect();
        let weights = match roots {
            Some(_) => Weights::Constant(1.0),
            None if selection.is_uniform => Weights::Constant(rows[0]),
            None if k == 1 => Weights::Rows(rows),
            None => Weights::Classes(curvature.probabilities.iter().map(weigh).collect()),
        };
        let lengths = [
            rows.len() * k,
            rows.len() * usize::from(curvature.is_coupled()),
            k,
        ];
        for product in &mut self.products {
            for (part, len) in product.parts().into_iter().zip(lengths) {
                if part.len() != len {
                    *part = vec![0.0; len];
                }
            }
        }
        let [moved, probed, scratch] = &mut self.products;
        moved.clear();
        let hessian = Hessian {
            lines: selection
                .unknowns
                .iter()
                .map(|&(place, _)| lines[place])
                .collect(),
            selection,
            moments: &self.moments,
            weights,
        };
        Residual {
            hessian,
            first_gradient: gradient,
            moved,
            probed,
            scratch,
        }
    }
}

impl Hessian<'_> {
    /// Adds multiples of an unknown's column to a product.
    #[inline(always)]
    fn add(&self, u: usize, deltas: &[f64], product: &mut Product) {
        let (line, curvature) = (self.lines[u], self.selection.curvature);
        let (n, offsets) = (curvature.weights.len(), &self.moments.offsets);
        match (&self.weights, deltas) {
            (Weights::Constant(_), &[delta]) => line.add_to(delta, &mut product.entries),
            (Weights::Rows(weights), &[delta]) => {
                line.add_weighted_to(delta, weights, &mut product.entries)
            }
            (Weights::Classes(all), &[delta]) => {
                let (c, k) = (self.selection.unknowns[u].1, all.len());
                let own = &mut product.entries[c * n..][..n];
                line.add_to_both(delta, own, &curvature.probabilities[c], &mut product.means);
                return Line::Dense(&offsets[u * k..][..k]).add_to(delta, &mut product.offsets);
            }
            _ => line.add_to_each(deltas, 0..n, &mut product.entries),
        }
        Line::Dense(deltas).add_to(offsets[u], &mut product.offsets);
    }

    /// An unknown's entries of the Hessian times the coefficients of a product.
    #[inline(always)]
    fn apply(&self, u: usize, product: &Product, results: &mut [f64]) {
        let (line, offsets) = (self.lines[u], &self.moments.offsets);
        let factor = match &self.weights {
            Weights::Constant(factor) => *factor,
            Weights::Rows(_) => 1.0,
            Weights::Classes(all) => {
                let (c, k, n) = (self.selection.unknowns[u].1, all.len(), product.means.len());
                let vectors = [&all[c][..], &product.entries[c * n..][..n], &product.means];
                let centring = offsets[u * k..]
                    .iter()
                    .zip(&product.offsets)
                    .map(|(a, b)| a * b);
                results[0] = line.sum(vectors, |x, [w, own, mean]| x * w * (own - mean))
                    - centring.sum::<f64>();
                return;
            }
        };
        match results {
            [result] => *result = line.dot(&product.entries),
            _ => line.dots(&product.entries, results),
        }
        for (result, offset) in results.iter_mut().zip(&product.offsets) {
            *result = factor * *result - offsets[u] * offset;
        }
    }

    /// aᵀHb, for the coefficients a and b of two products.
    fn between(&self, a: &Product, b: &Product) -> f64 {
        let sum = match &self.weights {
            Weights::Constant(factor) => factor * Line::Dense(&a.entries).dot(&b.entries),
            Weights::Rows(weights) => Line::Dense(weights)
                .sum([&a.entries, &b.entries], |w, [a, b]| {
                    a / w.max(f64::MIN_POSITIVE) * b
                }),
            Weights::Classes(all) => {
                let of_class = |(c, weights): (usize, &Vec<f64>)| {
                    let own = c * weights.len()..(c + 1) * weights.len();
                    let vectors = [&a.entries[own.clone()], &a.means, &b.entries[own], &b.means];
                    Line::Dense(weights).sum(vectors, |w, [a, m, b, n]| w * (a - m) * (b - n))
                };
                all.iter().enumerate().map(of_class).sum()
            }
        };
        sum - Line::Dense(&a.offsets).dot(&b.offsets)
    }
}

impl Quadratic for Residual<'_> {
    #[inline(always)]
    fn curvature(&self, u: usize) -> f64 {
        self.hessian.moments.squares[u]
    }

    #[inline(always)]
    fn slopes(&self, u: usize, slopes: &mut [f64]) {
        self.hessian.apply(u, self.moved, slopes);
        Line::Dense(&self.first_gradient[u * slopes.len()..][..slopes.len()]).add_to(1.0, slopes);
    }

    #[inline(always)]
    fn shift(&mut self, u: usize, deltas: &[f64]) {
        self.hessian.add(u, deltas, self.moved);
    }

    fn probe(&mut self, unknowns: &[usize], direction: &[f64]) -> (f64, f64) {
        let (hessian, tasks, mut slope) = (&self.hessian, self.hessian.selection.tasks, 0.0);
        self.probed.clear();
        for (&u, deltas) in unknowns.iter().zip(direction.chunks(tasks)) {
            hessian.add(u, deltas, self.probed);
            let gradient = &self.first_gradient[u * tasks..];
            slope += deltas.iter().zip(gradient).map(|(d, g)| d * g).sum::<f64>();
        }
        let curvature = hessian.between(self.probed, self.probed);
        (slope + hessian.between(self.moved, self.probed), curvature)
    }

    fn commit(&mut self, step: f64) {
        for (moved, probed) in self.moved.parts().into_iter().zip(self.probed.parts()) {
            Line::Dense(probed).add_to(step, moved);
        }
    }

    fn rows(&mut self, terms: &[(usize, f64)], others: &[usize]) -> Vec<f64> {
        let (hessian, scratch) = (&self.hessian, &mut *self.scratch);
        let (mut entries, mut sums) = (vec![0.0; hessian.selection.tasks], vec![0.0; others.len()]);
        let mut deltas = entries.clone();
        let mut add = |(u, multiple): (usize, f64), scratch: &mut Product| {
            deltas[0] = multiple;
            hessian.add(u, &deltas, scratch);
        };
        terms.iter().for_each(|&term| add(term, scratch));
        Isa::best().run(
            #[inline(always)]
            || {
                for (sum, &v) in sums.iter_mut().zip(others) {
                    hessian.apply(v, scratch, &mut entries);
                    *sum = entries[0];
                }
            },
        );
        match *terms {
            // One term cancels exactly, which spares a pass over all the rows.
            [(u, multiple)] => add((u, -multiple), scratch),
            _ => scratch.clear(),
        }
        sums
    }

    fn costs(&self, unknowns: &[usize]) -> (f64, f64) {
        let pass: f64 = unknowns
            .iter()
            .map(|&u| cost::of_line(self.hessian.lines[u]))
            .sum();
        let pass = pass * cost::width(self.hessian.selection);
        (2.0 * pass, pass)
    }
}
