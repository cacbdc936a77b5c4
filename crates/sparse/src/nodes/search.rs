//! Tries the numberings in turn, and tells a system from a scalar problem of high order.

use krylith_core::{Collective, Communicator, CsrView, Random};
use krylith_cpu::memory::tabulate;
use krylith_cpu::rows;

use super::components;
use super::layout::Nodes;
use super::twins::{self, Numbering};

const LARGEST_BLOCK: usize = 6;
/// A row beside a support leaves about a tenth of itself, and any other row of a solid nothing.
const MOST_REMAINDER: f64 = 0.1;

impl Nodes {
    /// The nodes of a square matrix with sorted columns, unless it has one unknown a node.
    pub fn find(a: CsrView<'_>) -> Option<Self> {
        let size = a.rows();
        let blocks = (2..=LARGEST_BLOCK).rev();
        for block in blocks.filter(|&block| size > 0 && size.is_multiple_of(block)) {
            let count = size / block;
            if is_layout(a, (count, block), &|place| place, &|i| i) && !splits_twins(a, block) {
                return Some(Self::interleaved(size, block));
            }
            let unknown = |place: usize| place % block * count + place / block;
            if is_layout(a, (count, block), &unknown, &|i| {
                i % count * block + i / count
            }) {
                let unknowns = tabulate(size, |place| unknown(place) as u32);
                return Some(Self::from_places(size, block, unknowns));
            }
        }
        let block = twins::usual_count(a).filter(|&block| block <= LARGEST_BLOCK)?;
        // Hierarchical bases of high order have twins too, but rows that do not cancel.
        if block <= 3 && remainders(a, 1, &|_| 0).0 > MOST_REMAINDER {
            return None;
        }
        let (mut nodes, numbering) = twins::group(a, block);
        let is_system = |nodes: &Self| is_system(a, block, &|i| nodes.place(i) % block);
        // The order of a node's unknowns gives their components, unless they were shuffled.
        let is_shuffled = block <= 3 && numbering == Numbering::Shuffled && !is_system(&nodes);
        components::assign(a, &mut nodes, is_shuffled);
        is_system(&nodes).then_some(nodes)
    }
}

/// The unknowns of a node if they are numbered node by node, and otherwise 1.
///
/// Each rank has a run of the rows, with sorted columns that are numbered globally.
pub fn interleaved_block(a: CsrView<'_>, communicator: &dyn Communicator) -> usize {
    let first = communicator.before(a.rows());
    let is_block = |&block: &usize| {
        let skipped = first.next_multiple_of(block) - first;
        let count = a.rows().saturating_sub(skipped) / block;
        let agrees = count > 0 && is_layout(a, (count, block), &|place| skipped + place, &|i| i);
        communicator.total(if agrees {
            count as f64
        } else {
            -(count as f64)
        }) > 0.0
    };
    let mut divisors = (2..=LARGEST_BLOCK)
        .rev()
        .filter(|&block| a.cols.is_multiple_of(block));
    divisors.find(is_block).unwrap_or(1)
}

/// Whether, on a sample, a node's rows reach the same nodes and mostly fill those blocks.
///
/// Assemblers drop exact zeros, which leaves 63% of the entries on a grid of cubes.
fn is_layout(
    a: CsrView<'_>,
    (count, block): (usize, usize),
    unknown: &dyn Fn(usize) -> usize,
    place: &dyn Fn(usize) -> usize,
) -> bool {
    let reach_and_fill = |samples: usize| {
        let mut random = Random::new(block as u64);
        let (mut entries, mut reached, mut blocks) = (0, 0, 0);
        for _ in 0..samples {
            let (node, mut pairs) = (random.below(count), Vec::new());
            for k in 0..block {
                let columns = a.row(unknown(node * block + k)).0.iter();
                pairs.extend(columns.map(|&j| (place(j as usize) / block, k)));
            }
            entries += pairs.len();
            pairs.sort_unstable();
            pairs.dedup();
            reached += pairs.len();
            blocks += pairs.chunk_by(|x, y| x.0 == y.0).count();
        }
        let rows = (blocks * block) as f64;
        (
            reached as f64 / rows,
            entries as f64 / (rows * block as f64),
        )
    };
    // The small sample is judged leniently, and only saves time.
    reach_and_fill(4).0 >= 0.7
        && matches!(reach_and_fill(32), (0.9.., 0.58..))
        && is_system(a, block, &|i| place(i) % block)
}

/// Whether some run of equal rows begins inside one node and ends inside the next, as it does
/// after a constraint has removed an unknown.
fn splits_twins(a: CsrView<'_>, block: usize) -> bool {
    let same = |i: usize, j: usize| a.row(i).0 == a.row(j).0;
    let is_split = |node: usize| {
        let next = (node + 1) * block;
        same(next - 1, next) && !same(next - block, next) && !same(next, next + block - 1)
    };
    rows::find(a.rows() / block - 1, |node| is_split(node).then_some(())).is_some()
}

/// Elements of high order form blocks too. But their rows cancel only as a whole, where a system's
/// cancel in each component.
fn is_system(a: CsrView<'_>, block: usize, component: &dyn Fn(usize) -> usize) -> bool {
    let (whole, apart) = remainders(a, block, component);
    apart <= 0.025 + 3.0 * whole
}

/// The mean share of a row that does not cancel: in its whole sum, and in its sums by component.
fn remainders(a: CsrView<'_>, block: usize, component: &dyn Fn(usize) -> usize) -> (f64, f64) {
    const SAMPLES: usize = 64;
    let (mut random, mut whole, mut apart) = (Random::new(0), 0.0, 0.0);
    for _ in 0..SAMPLES {
        let (mut sums, mut norm) = ([0.0; LARGEST_BLOCK], f64::MIN_POSITIVE);
        for (j, value) in a.entries(random.below(a.rows())) {
            sums[component(j)] += value;
            norm += value.abs();
        }
        whole += sums.iter().sum::<f64>().abs() / norm;
        apart += sums[..block].iter().map(|sum| sum.abs()).sum::<f64>() / norm;
    }
    (whole / SAMPLES as f64, apart / SAMPLES as f64)
}
