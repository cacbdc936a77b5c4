//! Classical interpolation, cut to a few entries a row.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU8, AtomicU64};

use krylith_core::Csr;
use krylith_cpu::memory::{tabulate, zeroed};
use krylith_cpu::rows;
use krylith_sparse::{Accumulator, Subset};

use super::split::FINE;
use super::strength::Strength;

const MOST_ENTRIES: usize = 4;
/// Weights below this share of a row's largest are dropped.
const CUT: f64 = 0.1;

type Row = ([(u32, f64); MOST_ENTRIES], usize);

/// The largest weights, scaled so that they sum to `factor` times the sum of all.
#[inline(always)]
fn truncate(weights: &mut Accumulator<f64>, factor: f64) -> Row {
    let (mut kept, mut count, mut total, mut largest) = ([(0, 0.0); MOST_ENTRIES], 0, 0.0, 0.0);
    for (column, weight) in weights.drain() {
        let entry = (column, factor * weight);
        total += entry.1;
        largest = if entry.1 > largest { entry.1 } else { largest };
        if count < MOST_ENTRIES {
            kept[count] = entry;
            count += 1;
        } else {
            let least =
                (1..MOST_ENTRIES).fold(
                    0,
                    |least, k| if kept[k].1 < kept[least].1 { k } else { least },
                );
            kept[least] =
                std::hint::select_unpredictable(entry.1 > kept[least].1, entry, kept[least]);
        }
    }
    let (mut row, mut count, mut sum) = (kept, 0, 0.0);
    for entry in kept {
        let stays = entry.1 > CUT * largest;
        row[count] = entry;
        count += usize::from(stays);
        sum += if stays { entry.1 } else { 0.0 };
    }
    let scale = total / sum;
    (
        row.map(|(column, weight)| (column, scale * weight)),
        if scale.is_finite() { count } else { 0 },
    )
}

/// Extended+i interpolation, in the form that needs only each point's strong coarse neighbours
/// (Li, Sjögreen and Yang). It reaches coarse points two steps away.
pub fn extended(strength: &Strength<'_>, split: &Subset) -> Csr<'static> {
    let (a, numbers) = (strength.a, &split.numbers[..]);
    let direct = rows::build(
        a.rows(),
        split.count,
        || (),
        |(), i, sink| {
            if numbers[i] == FINE {
                strength
                    .of(i)
                    .filter(|&(j, _)| numbers[j] != FINE)
                    .for_each(|(j, a)| sink.push(numbers[j], a));
            }
            sink.end_row();
        },
    );
    let direct = direct.view();
    rows::build(
        a.rows(),
        split.count,
        || Accumulator::new(split.count),
        |weights, i, sink| {
            if numbers[i] != FINE {
                sink.push(numbers[i], 1.0);
                return sink.end_row();
            }
            let (bound, mut diagonal, mut sums) = (strength.bound(i), 0.0, weights.open());
            for (k, entry) in a.entries(i) {
                if entry > bound {
                    diagonal += entry;
                } else if numbers[k] != FINE {
                    *sums.at(numbers[k]) += entry;
                } else {
                    // Spread the fine neighbour over its own coarse points, and over this one.
                    let share = entry / direct.row(k).1.iter().fold(entry, |sum, a| sum + a);
                    direct
                        .entries(k)
                        .for_each(|(j, a)| *sums.at(j as u32) += share * a);
                    diagonal += share * entry;
                }
            }
            drop(sums);
            let (row, count) = truncate(weights, -diagonal.recip());
            row[..count]
                .iter()
                .for_each(|&(column, weight)| sink.push(column, weight));
            sink.end_row();
        },
    )
}

/// The rows that the passes have found. A pass reads only rows of earlier passes, so what it reads
/// does not depend on the threads, although they write the same arrays meanwhile.
struct Found {
    /// The pass times 8 plus the row's length, or `PENDING`.
    tags: Vec<AtomicU8>,
    /// A column and an `f32` weight in each.
    rows: Vec<[AtomicU64; MOST_ENTRIES]>,
}

const PENDING: u8 = 0xf8;

impl Found {
    #[inline(always)]
    fn set(&self, i: usize, pass: u8, entries: &[(u32, f64)]) {
        for (slot, &(column, weight)) in self.rows[i].iter().zip(entries) {
            slot.store(
                u64::from(column) << 32 | u64::from((weight as f32).to_bits()),
                Relaxed,
            );
        }
        self.tags[i].store(pass * 8 + entries.len() as u8, Relaxed);
    }

    #[inline(always)]
    fn row(&self, i: usize) -> impl ExactSizeIterator<Item = (u32, f64)> {
        let entries = &self.rows[i][..usize::from(self.tags[i].load(Relaxed) % 8)];
        entries
            .iter()
            .map(|slot| slot.load(Relaxed))
            .map(|bits| ((bits >> 32) as u32, f32::from_bits(bits as u32).into()))
    }
}

/// Interpolation for aggressive coarsening. Each pass reaches the points one step further from
/// the coarse ones, through the rows of the passes before it.
pub fn multipass(strength: &Strength<'_>, split: &Subset) -> Csr<'static> {
    let (a, size) = (strength.a, strength.a.rows());
    let found = Found {
        tags: tabulate(size, |_| PENDING.into()),
        rows: zeroed(size),
    };
    rows::for_each(
        size,
        || (),
        |(), i| {
            if split.numbers[i] != FINE {
                found.set(i, 0, &[(split.numbers[i], 1.0)]);
            }
        },
    );
    for pass in 1..=3 {
        rows::for_each(
            size,
            || Accumulator::new(split.count),
            |weights, i| {
                if found.tags[i].load(Relaxed) != PENDING {
                    return;
                }
                let (bound, mut sums) = (strength.bound(i), weights.open());
                let (mut diagonal, mut negative, mut used) = (0.0, 0.0, 0.0);
                for (k, entry) in a.entries(i) {
                    if (entry <= bound) & (found.tags[k].load(Relaxed) < pass * 8) {
                        used += entry;
                        found
                            .row(k)
                            .for_each(|(j, weight)| *sums.at(j) += entry * weight);
                    }
                }
                drop(sums);
                if used < 0.0 {
                    for &entry in a.row(i).1 {
                        diagonal += if entry > 0.0 { entry } else { 0.0 };
                        negative += if entry < 0.0 { entry } else { 0.0 };
                    }
                    let (row, count) = truncate(weights, -negative / (used * diagonal));
                    found.set(i, pass, &row[..count]);
                }
            },
        );
    }
    rows::build_sized(
        size,
        split.count,
        |i| found.row(i).len(),
        |i, columns, values| {
            // Undo what `f32` did to a sum of 1, so that a singular matrix keeps its null vector.
            let sum: f64 = found.row(i).map(|(_, weight)| weight).sum();
            let scale = if (sum - 1.0).abs() < 1e-6 {
                sum.recip()
            } else {
                1.0
            };
            for ((column, value), (j, weight)) in columns.iter_mut().zip(values).zip(found.row(i)) {
                (*column, *value) = (j, scale * weight);
            }
        },
    )
}
