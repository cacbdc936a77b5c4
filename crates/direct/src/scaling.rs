//! Scalings that bring a matrix's entries to about 1, whatever the units of its rows and columns.
//!
//! Pivots are compared with their columns and with fixed thresholds, which is sound only after
//! this. Every factor is a power of two, so scaling rounds nothing.

use krylith_core::CsrView;
use krylith_cpu::memory::tabulate;
use krylith_cpu::rows;

use crate::matching::{ABSENT, Matching, UNMATCHED};
use crate::outcome::{Failure, Progress};

/// Logarithms count this many steps for a factor of two.
const OCTAVE: i64 = 16;
/// LU's matching counts diagonal entries 32 times as large. Leaving the diagonal spoils a symmetric
/// pattern and so adds fill, and entries this much larger still pass the threshold for pivots.
const DIAGONAL_BONUS: i64 = 5 * OCTAVE;
/// Rows or columns whose sizes differ by no more than this count as being in the same units.
const LIKE_UNITS: i64 = 10 * OCTAVE;

/// Factors for the rows and for the columns. A symmetric scaling has one set for both.
pub struct Scaling {
    rows: Vec<f64>,
    columns: Option<Vec<f64>>,
}

impl Scaling {
    /// The factors of the rows for side 0, and of the columns for side 1.
    pub fn side(&self, side: usize) -> &[f64] {
        self.columns
            .as_ref()
            .filter(|_| side == 1)
            .unwrap_or(&self.rows)
    }

    /// Brings the diagonal to between ½ and 2, or shows from it that the matrix is indefinite.
    pub fn definite(a: CsrView<'_>) -> Result<Self, Failure> {
        let rows = tabulate(a.rows(), |i| match a.get(i, i) {
            d if d > 0.0 => power_of_two(-logarithm(d) / 2),
            _ if a.row(i).1.iter().all(|&x| x == 0.0) => 1.0,
            _ => 0.0,
        });
        match rows.contains(&0.0) {
            true => Err(Failure::Indefinite),
            false => Ok(Self {
                rows,
                columns: None,
            }),
        }
    }

    /// Scales a symmetric matrix: by its diagonal if that dominates, and otherwise by a matching.
    pub fn symmetric(a: CsrView<'_>, progress: &Progress<'_>) -> Result<Self, Failure> {
        let by_diagonal = tabulate(a.rows(), |i| {
            Some(a.get(i, i))
                .filter(|&d| d != 0.0)
                .map(|d| -logarithm(d) / 2)
        });
        let outweighs_diagonal = |i: usize| {
            let is_large = |(j, log): (usize, i64)| {
                by_diagonal[i]
                    .zip(by_diagonal[j])
                    .is_none_or(|(s, t)| log + s + t > 2 * OCTAVE)
            };
            logarithms(a, i).any(is_large).then_some(())
        };
        let mut logs: Vec<i64> = if rows::find(a.rows(), outweighs_diagonal).is_none() {
            by_diagonal
                .into_iter()
                .map(|log| log.unwrap_or(0))
                .collect()
        } else {
            let by_diagonal = without_negligible(a, by_diagonal);
            let start = match by_diagonal.iter().any(Option::is_some) {
                true => equilibrate(a, &by_diagonal),
                false => {
                    let [rows, columns] = by_geometric_means(a, |i, j| i != j);
                    rows.iter()
                        .zip(columns)
                        .map(|(row, column)| (row + column) / 2)
                        .collect()
                }
            };
            let matching = Matching::new(a, &weights(a, |i, j| start[i] + start[j]), progress)?;
            let change = |i: usize| (matching.row_dual[i] + matching.column_dual[i]) / 2;
            match is_usable(&matching) {
                true => (0..a.rows()).map(|i| start[i] + change(i)).collect(),
                false => start,
            }
        };
        for (i, excess) in dense_rows(a, &logs, &logs) {
            logs[i] -= excess;
        }
        Ok(Self {
            rows: powers(logs),
            columns: None,
        })
    }

    /// Scales any square matrix, and gives the row to put on the diagonal in each column.
    pub fn general(a: CsrView<'_>, progress: &Progress<'_>) -> Result<(Self, Vec<u32>), Failure> {
        // A few entries on the diagonal are there by chance, as when the rows have been shuffled.
        let on_diagonal = rows::sum(a.rows(), |i| f64::from(a.get(i, i) != 0.0));
        let bonus = if 2.0 * on_diagonal > a.rows() as f64 {
            DIAGONAL_BONUS
        } else {
            0
        };
        let by_largest = tabulate(a.rows(), |i| -largest_logarithm(a, i).unwrap_or(0));
        // The duals stay near their start, so columns in mixed units need a better one than 1.
        let is_mixed = by_column_maxima(a, &by_largest)
            .iter()
            .any(|&log| log > LIKE_UNITS);
        let start = is_mixed.then(|| by_geometric_means(a, |_, _| true));
        let shift = |i, j: usize| {
            start.as_ref().map_or(0, |[_, columns]| columns[j]) + if i == j { bonus } else { 0 }
        };
        let matching = Matching::new(a, &weights(a, shift), progress)?;
        let mut rows = if is_usable(&matching) {
            matching.row_dual.clone()
        } else {
            by_largest
        };
        // This undoes the bonus.
        let columns = by_column_maxima(a, &rows);
        for (i, excess) in dense_rows(a, &rows, &columns) {
            rows[i] -= excess;
        }
        Ok((
            Self {
                rows: powers(rows),
                columns: Some(powers(columns)),
            },
            matching.complete(),
        ))
    }
}

/// Whether a matching's duals scale the matrix. They do not if it is structurally singular, and
/// along a chain of entries that outweigh the matched ones they can grow out of range.
fn is_usable(matching: &Matching) -> bool {
    let is_in_range = |dual: &i64| dual.abs() < 400 * OCTAVE;
    !matching.column_of.contains(&UNMATCHED) && matching.column_dual.iter().all(is_in_range)
}

/// Forgets the diagonal entries under √ε of their rows, if all rows are of about one size.
///
/// Such a matrix is in good units already. Scaling those entries up to 1 would cost more than half
/// the digits of a solution in these units.
fn without_negligible(a: CsrView<'_>, mut by_diagonal: Vec<Option<i64>>) -> Vec<Option<i64>> {
    let largest = tabulate(a.rows(), |i| largest_logarithm(a, i));
    let sizes = || largest.iter().flatten();
    if sizes()
        .max()
        .zip(sizes().min())
        .is_some_and(|(most, least)| most - least <= LIKE_UNITS)
    {
        for (scale, &largest) in by_diagonal.iter_mut().zip(&largest) {
            *scale = scale.filter(|scale| Some(26 * OCTAVE - 2 * scale) >= largest);
        }
    }
    by_diagonal
}

/// Scales each row and column in turn so that its largest entry among those scaled so far is 1.
///
/// The rows whose diagonal weighs most come first, and those without one last. That order does not
/// depend on the units, and it leaves a saddle point's definite block with a unit diagonal.
fn equilibrate(a: CsrView<'_>, by_diagonal: &[Option<i64>]) -> Vec<i64> {
    let mean_coupling = |i: usize| {
        let couplings =
            logarithms(a, i).filter_map(|(j, log)| Some(log + by_diagonal[i]? + by_diagonal[j]?));
        mean(couplings)
    };
    let mut is_queued: Vec<bool> = by_diagonal.iter().map(Option::is_some).collect();
    let mut queue: Vec<usize> = (0..a.rows()).filter(|&i| is_queued[i]).collect();
    queue.sort_by_cached_key(|&i| mean_coupling(i));
    let (mut logs, mut seeds) = (vec![None; a.rows()], 0..a.rows());
    for k in 0..a.rows() {
        if k == queue.len() {
            queue.extend(seeds.find(|&i| !std::mem::replace(&mut is_queued[i], true)));
        }
        let i = queue[k];
        let bounds = logarithms(a, i).filter_map(|(j, log)| logs[j].map(|scale: i64| -log - scale));
        logs[i] = bounds.chain(by_diagonal[i]).min().or(Some(0));
        let neighbours = logarithms(a, i).map(|(j, _)| j);
        queue.extend(neighbours.filter(|&j| !std::mem::replace(&mut is_queued[j], true)));
    }
    logs.into_iter().flatten().collect()
}

/// Scales rows and columns in turn so that the entries that `counts` have geometric means of 1.
///
/// This approaches the least-squares scaling of Curtis and Reid, which no choice of units changes.
fn by_geometric_means(a: CsrView<'_>, counts: fn(usize, usize) -> bool) -> [Vec<i64>; 2] {
    const SWEEPS: usize = 8;
    let entries = |i| logarithms(a, i).filter(move |&(j, _)| counts(i, j));
    let (mut rows, mut columns) = (vec![0; a.rows()], vec![0; a.rows()]);
    for _ in 0..SWEEPS {
        let mut sums = vec![(0, 0); a.rows()];
        for (i, row) in rows.iter_mut().enumerate() {
            *row = -mean(entries(i).map(|(j, log)| log + columns[j]));
            entries(i).for_each(|(j, log)| sums[j] = (sums[j].0 + log + *row, sums[j].1 + 1));
        }
        columns = sums
            .into_iter()
            .map(|(sum, count)| -sum / i64::max(count, 1))
            .collect();
    }
    [rows, columns]
}

/// The scaling that makes each column's largest entry 1, once the rows are scaled.
fn by_column_maxima(a: CsrView<'_>, rows: &[i64]) -> Vec<i64> {
    let mut largest = vec![i64::MIN; a.rows()];
    for (i, row) in rows.iter().enumerate() {
        logarithms(a, i).for_each(|(j, log)| largest[j] = largest[j].max(log + row));
    }
    largest
        .into_iter()
        .map(|log| log.checked_neg().unwrap_or(0))
        .collect()
}

/// The dense rows, each with the step down that brings the sum of its entries to 32.
///
/// Elimination adds up such a row's entries. They would outweigh sound pivots, and delay them.
fn dense_rows(a: CsrView<'_>, rows: &[i64], columns: &[i64]) -> Vec<(usize, i64)> {
    let excess = |i: usize| {
        let sum = logarithms(a, i)
            .map(|(j, log)| power_of_two(log + rows[i] + columns[j]))
            .sum();
        (i, (logarithm(sum) - 5 * OCTAVE).max(0))
    };
    let is_dense = |&i: &usize| a.span(i).len() > 10 * a.nonzeros().div_ceil(a.rows());
    (0..a.rows()).filter(is_dense).map(excess).collect()
}

/// The mean, or 0 of none.
fn mean(logs: impl Iterator<Item = i64>) -> i64 {
    let (sum, count) = logs.fold((0, 0), |(sum, count), log| (sum + log, count + 1));
    sum / count.max(1)
}

/// log₂|x| in steps, to within a tenth of an octave, from its bits. It is even, so halves are exact.
fn logarithm(x: f64) -> i64 {
    2 * (x.abs().to_bits() >> 49) as i64 - 1023 * OCTAVE
}

/// The columns and logarithms of a row's non-zeros.
fn logarithms(a: CsrView<'_>, i: usize) -> impl Iterator<Item = (usize, i64)> {
    a.entries(i)
        .filter(|&(_, x)| x != 0.0)
        .map(|(j, x)| (j, logarithm(x)))
}

fn largest_logarithm(a: CsrView<'_>, i: usize) -> Option<i64> {
    logarithms(a, i).map(|(_, log)| log).max()
}

/// Each entry's logarithm plus `shift(row, column)`.
fn weights(a: CsrView<'_>, shift: impl Fn(usize, usize) -> i64) -> Vec<i32> {
    let mut weights = Vec::with_capacity(a.nonzeros());
    for i in 0..a.rows() {
        let weight = |(j, x)| {
            if x == 0.0 {
                ABSENT
            } else {
                (logarithm(x) + shift(i, j)) as i32
            }
        };
        weights.extend(a.entries(i).map(weight));
    }
    weights
}

/// The normal power of two that is nearest to a logarithm.
fn power_of_two(log: i64) -> f64 {
    let exponent = (log + OCTAVE / 2).div_euclid(OCTAVE).clamp(-1022, 1023);
    f64::from_bits(((exponent + 1023) as u64) << 52)
}

fn powers(logs: Vec<i64>) -> Vec<f64> {
    logs.into_iter().map(power_of_two).collect()
}
