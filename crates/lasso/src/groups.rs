//! Which coefficients the penalty takes together, and how strongly.

use crate::options::Options;

/// The groups that take part. An unpenalised column is a group of its own.
#[derive(Default)]
pub struct Groups {
    /// The coefficients, group after group, and where each group starts and ends.
    pub members: Vec<u32>,
    pub starts: Vec<usize>,
    pub factors: Vec<f64>,
    pub group_of: Vec<u32>,
    /// How many coefficients a column has.
    pub responses: usize,
}

impl Groups {
    /// From each column's penalty factor and norm. A column whose norm is 0 is left out.
    pub fn new(options: &Options, factors: Option<&[f64]>, norms: &[f64]) -> Self {
        let (k, factor) = (options.responses, |j: usize| {
            factors.map_or(1.0, |factors| factors[j])
        });
        let mut columns = by_label(options, norms.len());
        columns.retain(|&j| norms[j] > 0.0);
        let mut groups = Self::empty(norms.len() * k, k);
        let is_joined =
            |&a: &usize, &b: &usize| label(options, a) == label(options, b) && factor(a) > 0.0;
        for group in columns.chunk_by(is_joined) {
            groups.push(
                group.iter().flat_map(|j| j * k..(j + 1) * k),
                factor(group[0]),
            );
        }
        groups
    }

    /// Some whole groups, whose coefficients are numbered by their places in the list.
    pub fn restrict(&self, members: &[u32]) -> Self {
        let mut groups = Self::empty(members.len(), self.responses);
        let group_of = |&j: &u32| self.group_of[j as usize] as usize;
        for group in members.chunk_by(|a, b| group_of(a) == group_of(b)) {
            let first = groups.members.len();
            groups.push(
                first..first + group.len(),
                self.factors[group_of(&group[0])],
            );
        }
        groups
    }

    fn empty(len: usize, responses: usize) -> Self {
        Self {
            starts: vec![0],
            group_of: vec![0; len],
            responses,
            ..Self::default()
        }
    }

    fn push(&mut self, members: impl Iterator<Item = usize>, factor: f64) {
        for j in members {
            self.group_of[j] = self.factors.len() as u32;
            self.members.push(j as u32);
        }
        self.starts.push(self.members.len());
        self.factors.push(factor);
    }
}

/// Without groups, each column is one.
fn label(options: &Options, column: usize) -> usize {
    options
        .groups
        .as_ref()
        .map_or(column, |labels| labels[column])
}

/// The columns, in ascending order of label.
fn by_label(options: &Options, features: usize) -> Vec<usize> {
    let mut columns: Vec<usize> = (0..features).collect();
    columns.sort_by_key(|&j| label(options, j));
    columns
}

/// The number of distinct labels.
pub fn count(options: &Options, features: usize) -> usize {
    let columns = by_label(options, features);
    columns
        .chunk_by(|&a, &b| label(options, a) == label(options, b))
        .count()
}

/// Each column's factor in the penalty, which is its group's. `None` stands for ones.
///
/// Where there is no penalty, several outputs have zeros, as only Newton's method on the unpenalised
/// coefficients can certify them.
pub fn column_factors(options: &Options, features: usize, outputs: usize) -> Option<Vec<f64>> {
    if options.has_no_penalty() {
        return (outputs > 1).then(|| vec![0.0; features]);
    }
    let given = options.penalty_factors.as_ref();
    let Some(labels) = &options.groups else {
        return given.cloned();
    };
    let (columns, mut factors) = (by_label(options, features), vec![0.0; features]);
    for (place, group) in columns
        .chunk_by(|&a, &b| labels[a] == labels[b])
        .enumerate()
    {
        let factor = given.map_or((group.len() as f64).sqrt(), |given| given[place]);
        group.iter().for_each(|&j| factors[j] = factor);
    }
    Some(factors)
}
