//! A partition of a matrix's columns into the sets that its rows connect.

use krylith_core::CsrView;
use krylith_sparse::DisjointSets;

pub struct Groups {
    labels: Vec<u32>,
    pub count: usize,
}

impl Groups {
    /// Joins the columns of each row whose entries exceed this share of the row's largest.
    pub fn of_columns(a: CsrView<'_>, share: f64) -> Self {
        let (mut sets, mut apart) = (DisjointSets::new(a.cols), a.cols);
        for i in 0..a.rows() {
            let least = share
                * a.entries(i)
                    .fold(0.0, |largest, (_, a)| a.abs().max(largest));
            let mut joined = a
                .entries(i)
                .filter(|(_, a)| a.abs() > least)
                .map(|(j, _)| j as u32);
            if let Some(first) = joined.next() {
                apart -= joined.filter(|&j| sets.join(first, j)).count();
            }
            if apart == 1 {
                break;
            }
        }
        let (mut labels, mut count) = (Vec::with_capacity(a.cols), 0);
        for j in 0..a.cols {
            let root = sets.root(j as u32) as usize;
            labels.push(if root == j { count } else { labels[root] });
            count += u32::from(root == j);
        }
        Self {
            labels,
            count: count as usize,
        }
    }

    /// The group of a column.
    pub fn of(&self, column: usize) -> usize {
        self.labels[column] as usize
    }

    /// For each group, the sum of its columns' terms.
    pub fn sums(&self, term: impl Fn(usize) -> f64) -> Vec<f64> {
        self.fold(|sum, j| sum + term(j))
    }

    /// For each group, the largest of 0 and its columns' terms.
    pub fn maxima(&self, term: impl Fn(usize) -> f64) -> Vec<f64> {
        self.fold(|largest, j| largest.max(term(j)))
    }

    fn fold(&self, combine: impl Fn(f64, usize) -> f64) -> Vec<f64> {
        let mut results = vec![0.0; self.count];
        (0..self.labels.len()).for_each(|j| results[self.of(j)] = combine(results[self.of(j)], j));
        results
    }
}
