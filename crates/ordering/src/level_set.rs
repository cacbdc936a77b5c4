//! Separators that are levels of a breadth-first search.
//!
//! On a regular stencil these are diagonal planes, which have fewer vertices than the planes along
//! the axes that multilevel refinement settles on.

use crate::graph::Graph;
use crate::separator::{Bisection, OUTSIDE, SEPARATOR, cost};

/// The best level of a search from `start`, and the last vertex that the search reached.
pub fn best_level(graph: &Graph, weights: &[u32], start: u32) -> (Bisection, u32) {
    let interior = graph.interior();
    let mut part = vec![1; interior];
    part.resize(graph.len(), OUTSIDE);
    let mut is_new: Vec<bool> = part.iter().map(|&p| p == 1).collect();
    is_new[start as usize] = false;
    let mut queue = vec![start; interior];
    let mut sizes = [0, weights[..interior].iter().sum(), 0];
    let (mut level, mut best) = (0..1, (sizes, 0..0));
    while !level.is_empty() {
        let (mut end, mut weight) = (level.end, 0);
        for k in level.clone() {
            let v = queue[k] as usize;
            weight += weights[v];
            for &u in graph.neighbours(v) {
                if is_new[u as usize] {
                    (is_new[u as usize], queue[end]) = (false, u);
                    end += 1;
                }
            }
        }
        sizes = [sizes[0] + sizes[2], sizes[1] - weight, weight];
        if cost(sizes) < cost(best.0) {
            best = (sizes, level.clone());
        }
        level = level.end..end;
    }
    let (sizes, separator) = best;
    queue[..separator.start]
        .iter()
        .for_each(|&v| part[v as usize] = 0);
    let separator = queue[separator].to_vec();
    separator.iter().for_each(|&v| part[v as usize] = SEPARATOR);
    (
        Bisection {
            part,
            sizes,
            separator,
        },
        queue[level.end - 1],
    )
}
