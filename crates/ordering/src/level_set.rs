//! Separators that are levels of a breadth-first search.
//!
//! On a regular stencil these are diagonal planes, which have fewer vertices than the planes along
//! the axes that multilevel refinement settles on.

use krylith_core::Random;

use crate::graph::Graph;
use crate::separator::{Bisection, OUTSIDE, Refiner, SEPARATOR, cost};

/// A level of a search, after refinement.
pub struct LevelSet {
    pub bisection: Bisection,
    /// Its cost before refinement.
    pub unrefined: f32,
}

impl LevelSet {
    /// The best level of some searches. Every other one starts where the one before ended.
    pub fn best_of(graph: &Graph, weights: &[u32], searches: usize) -> Self {
        let mut random = Random::new(graph.entries() as u64);
        // The first vertex with a neighbour tends to lie in a corner.
        let first = (0..graph.interior()).find(|&v| graph.degree(v) > 0);
        let mut start = first.unwrap_or(0) as u32;
        let found = (0..searches).map(|k| {
            let (bisection, far_end) = best_level(graph, weights, start);
            start = if k % 2 == 0 {
                far_end
            } else {
                random.below(graph.interior()) as u32
            };
            bisection
        });
        let mut bisection = Bisection::best(found);
        let unrefined = bisection.cost();
        // A level of a network holds much of it, and refinement would be slow and in vain.
        if bisection.is_balanced()
            && bisection.sizes[2] < bisection.sizes[0].min(bisection.sizes[1])
        {
            Refiner::new(graph, weights).refine(&mut bisection);
        }
        Self {
            bisection,
            unrefined,
        }
    }
}

/// The best level of a search from `start`, and the last vertex that the search reached.
fn best_level(graph: &Graph, weights: &[u32], start: u32) -> (Bisection, u32) {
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
