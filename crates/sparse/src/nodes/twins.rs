//! Groups the rows that have the same pattern, or nearly so where exact zeros were dropped.

use krylith_core::{CsrView, Random};
use krylith_cpu::memory::tabulate;

use super::layout::{ABSENT, Nodes};
use crate::sets::DisjointSets;

/// Twins share this much of the longer row. Neighbours on a mesh of hexahedra share two thirds.
const SIMILAR: f64 = 0.85;
/// Rows that share this much differ by less than an element, and so are surely twins.
const ALMOST_EQUAL: f64 = 0.92;

fn have_in_common(a: CsrView<'_>, (i, j): (usize, usize), share: f64) -> bool {
    let (x, y) = (a.row(i).0, a.row(j).0);
    let (short, long) = if x.len() < y.len() { (x, y) } else { (y, x) };
    let needed = (share * long.len() as f64).ceil() as usize;
    let mut missing = short.iter().filter(|k| long.binary_search(k).is_err());
    (short.len().checked_sub(needed)).is_some_and(|spare| missing.nth(spare).is_none())
}

/// The size of the groups that hold most of a sample of rows, if few rows stand alone.
pub fn usual_count(a: CsrView<'_>) -> Option<usize> {
    const SAMPLES: usize = 32;
    /// No row of a mesh is longer, and the comparisons are quadratic in the length.
    const LONGEST: usize = 2000;
    let (mut random, mut counts, mut alone) = (Random::new(1), Vec::new(), 0);
    while a.rows() > 0 && counts.len() < SAMPLES && alone <= SAMPLES / 8 {
        let i = random.below(a.rows());
        let others = a.row(i).0.iter().take(LONGEST).map(|&j| j as usize);
        let twins = others.filter(|&j| j != i && have_in_common(a, (i, j), SIMILAR));
        counts.push(1 + twins.take(16).count());
        alone += usize::from(counts.ends_with(&[1]));
    }
    counts.sort_unstable();
    let usual = counts.chunk_by(|x, y| x == y).max_by_key(|run| run.len())?;
    (alone <= SAMPLES / 8 && 2 * usual.len() >= SAMPLES).then_some(usual[0])
}

/// How the unknowns of most nodes are numbered.
#[derive(Clone, Copy, PartialEq)]
pub enum Numbering {
    ByNode,
    ByComponent,
    Shuffled,
}

/// Nodes of at most `block` twins.
pub fn group(a: CsrView<'_>, block: usize) -> (Nodes, Numbering) {
    let leaders = leaders(a, block);
    let mut sorted = tabulate(a.rows(), |i| i as u32);
    sorted.sort_by_key(|&i| leaders[i as usize]);
    let same_group = |&i: &u32, &j: &u32| leaders[i as usize] == leaders[j as usize];
    let numbering = numbering(sorted.chunk_by(same_group), block, a.rows());

    let mut unknowns = Vec::with_capacity(a.rows());
    let mut add = |members: &[u32]| {
        unknowns.extend((0..block).map(|k| members.get(k).map_or(ABSENT, |&i| i)))
    };
    // Nodes that lie in the same elements have the same pattern too, and must be told apart.
    for twins in sorted.chunk_by_mut(same_group) {
        let count = twins.len().div_ceil(block);
        match numbering {
            _ if count == 1 => add(twins),
            Numbering::ByNode => (twins.chunk_by(|i, j| i + 1 == *j))
                .flat_map(|run| run.chunks(block))
                .for_each(&mut add),
            Numbering::ByComponent => {
                for node in 0..count {
                    add(&twins[node..]
                        .iter()
                        .step_by(count)
                        .copied()
                        .collect::<Vec<_>>());
                }
            }
            Numbering::Shuffled => {
                // The diagonal is several times larger on an edge than at a vertex.
                let diagonal = |&i: &u32| a.get(i as usize, i as usize).abs();
                twins.sort_by(|i, j| diagonal(i).total_cmp(&diagonal(j)));
                twins.chunks(twins.len().div_ceil(count)).for_each(&mut add);
            }
        }
    }
    (Nodes::from_places(a.rows(), block, unknowns), numbering)
}

/// For each row, one row that stands for all its twins.
fn leaders(a: CsrView<'_>, block: usize) -> Vec<u32> {
    let hashes = tabulate(a.rows(), |i| {
        let mixed = a.row(i).0.iter().map(|&j| Random::new(j.into()).bits());
        mixed.fold(0, u64::wrapping_add)
    });
    let equal = tabulate(a.rows(), |i| {
        let twin = a
            .row(i)
            .0
            .iter()
            .find(|&&j| hashes[j as usize] == hashes[i]);
        twin.map_or(i as u32, |&j| j)
    });
    let mut sizes = vec![0_usize; a.rows()];
    equal.iter().for_each(|&i| sizes[i as usize] += 1);

    // Dropped zeros break a node into fragments. Doubtful ones are joined only if they fit in a node.
    let is_fragment = tabulate(a.rows(), |i| !sizes[i].is_multiple_of(block));
    let mut sets = DisjointSets::new(a.rows());
    for share in [ALMOST_EQUAL, SIMILAR] {
        for i in (0..a.rows()).filter(|&i| is_fragment[i]) {
            for &j in a
                .row(i)
                .0
                .iter()
                .filter(|&&j| j as usize > i && is_fragment[j as usize])
            {
                let [own, other] = [i as u32, j].map(|row| sets.root(row) as usize);
                let (x, y) = (sizes[own] % block, sizes[other] % block);
                let may_join = share == ALMOST_EQUAL || (x > 0 && y > 0 && x + y <= block);
                if own != other && may_join && have_in_common(a, (i, j as usize), share) {
                    sets.join(own as u32, other as u32);
                    sizes[own.min(other)] = sizes[own] + sizes[other];
                }
            }
        }
    }
    equal.into_iter().map(|i| sets.root(i)).collect()
}

/// By a vote of the groups that are one complete node.
fn numbering<'a>(groups: impl Iterator<Item = &'a [u32]>, block: usize, size: usize) -> Numbering {
    let (mut nodes, mut by_node, mut by_component) = (0, 0, 0);
    for node in groups.filter(|group| group.len() == block) {
        nodes += 1;
        by_node += usize::from(node.windows(2).all(|pair| pair[0] + 1 == pair[1]));
        by_component += usize::from(
            (0..)
                .zip(node)
                .all(|(k, &i)| i as usize * block / size == k),
        );
    }
    if 2 * by_node >= nodes {
        Numbering::ByNode
    } else if 3 * by_component > 2 * nodes {
        Numbering::ByComponent
    } else {
        Numbering::Shuffled
    }
}
