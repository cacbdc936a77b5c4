//! Detects systems of equations, whose unknowns come several to a node.

use krylith_core::{CsrView, Random};
use krylith_runtime::Layout;

use super::smoothness::Smoothness;

/// Smaller matrices are factorised or solved at once, and gain nothing from blocks.
const FEWEST_ROWS: usize = 1000;

/// The largest size at which a node's rows reach the same nodes, and mostly fill those blocks.
pub fn detect(a: CsrView<'_>, diagonal: &[f64]) -> usize {
    let fits = |&size: &usize| {
        a.rows() >= FEWEST_ROWS
            && a.rows().is_multiple_of(size)
            && [4, 32].iter().all(|&nodes| forms_blocks(a, size, nodes))
    };
    // High-order elements form blocks too. But their rows cancel only as a whole, where a system's
    // cancel in each of a node's unknowns.
    let remainder = |size| Smoothness::of(a, &Layout::serial(a.rows()), size, diagonal).remainder;
    let is_system = |&size: &usize| remainder(size) <= 0.05 + 3.0 * remainder(1);
    (2..=6).rev().filter(fits).find(is_system).unwrap_or(1)
}

/// Judged on a sample of nodes. A small sample is judged leniently, and only saves time.
fn forms_blocks(a: CsrView<'_>, size: usize, samples: usize) -> bool {
    let mut random = Random::new(size as u64);
    let (mut entries, mut reached, mut blocks) = (0, 0, 0);
    let mut neighbours = Vec::new();
    for _ in 0..samples {
        let node = random.below(a.rows() / size);
        neighbours.clear();
        for row in node * size..(node + 1) * size {
            let columns = a.row(row).0;
            entries += columns.len();
            neighbours.extend(
                columns
                    .chunk_by(|x, y| x / size as u32 == y / size as u32)
                    .map(|run| run[0] / size as u32),
            );
        }
        reached += neighbours.len();
        neighbours.sort_unstable();
        neighbours.dedup();
        blocks += neighbours.len();
    }
    let [reach, fill] = [
        reached as f64 / size as f64,
        entries as f64 / (size * size) as f64,
    ]
    .map(|count| count / blocks as f64);
    if samples < 10 {
        reach >= 0.7
    } else {
        reach >= 0.9 && fill >= 0.58
    }
}
