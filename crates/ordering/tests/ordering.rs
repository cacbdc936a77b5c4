//! Orderings against a naive symbolic factorisation, and against known bounds.

use std::collections::BTreeSet;

use krylith_core::{Csr, Random};
use krylith_ordering::{Graph, Ordering, order, order_until, order_weighted};

type Edges = Vec<(usize, usize)>;

/// The graph of a matrix that stores each edge in one triangle or in both.
fn graph(len: usize, edges: &[(usize, usize)]) -> Graph {
    let mut rows = vec![BTreeSet::new(); len];
    for &(u, v) in edges {
        rows[u].insert(v);
    }
    let a = Csr::from_rows(
        len,
        rows.into_iter()
            .map(|row| row.into_iter().map(|j| (j, 1.0))),
    );
    Graph::of(a.view(), false)
}

/// A grid with the five- or seven-point stencil.
fn grid([x, y, z]: [usize; 3]) -> Edges {
    let forward = |v: usize| {
        let steps = [
            (v % x + 1 < x, 1),
            (v / x % y + 1 < y, x),
            (v / x / y + 1 < z, x * y),
        ];
        steps
            .into_iter()
            .filter(|step| step.0)
            .map(move |step| (v, v + step.1))
    };
    (0..x * y * z).flat_map(forward).collect()
}

fn random_edges(random: &mut Random, len: usize, count: usize) -> Edges {
    (0..count)
        .map(|_| (random.below(len), random.below(len)))
        .collect()
}

/// Edges whose first ends follow a power law, so that there are hubs of every size.
fn network(random: &mut Random, len: usize, count: usize) -> Edges {
    let mut edge = |_| {
        (
            (len as f64).powf(random.unit()) as usize - 1,
            random.below(len),
        )
    };
    (0..count).map(&mut edge).collect()
}

/// Gives each node `size` unknowns, numbered component by component.
fn with_components(len: usize, edges: &[(usize, usize)], size: usize) -> Edges {
    let block = |(u, v)| (0..size * size).map(move |k| (u + k / size * len, v + k % size * len));
    let diagonal = (0..len).map(|v| (v, v));
    edges
        .iter()
        .copied()
        .chain(diagonal)
        .flat_map(block)
        .collect()
}

/// Checks every field against an elimination that forms each column of L.
fn check(graph: &Graph, weights: &[u32], ordering: &Ordering) {
    let len = graph.len();
    let mut place = vec![usize::MAX; len];
    for (k, &v) in ordering.order.iter().enumerate() {
        place[v as usize] = k;
    }
    assert!(ordering.order.len() == len && !place.contains(&usize::MAX));
    let weight = |k: usize| weights[ordering.order[k] as usize];
    let mut columns = vec![Vec::new(); len];
    let (mut sizes, mut firsts) = (vec![1; len], Vec::from_iter(0..len));
    let (mut fill, mut flops) = (0.0, 0.0);
    for (k, &v) in ordering.order.iter().enumerate() {
        let mut column = std::mem::take(&mut columns[k]);
        column.extend(
            graph
                .neighbours(v as usize)
                .iter()
                .map(|&u| place[u as usize]),
        );
        column.retain(|&i| i > k);
        column.sort();
        column.dedup();
        let below: u32 = column.iter().map(|&i| weight(i)).sum();
        assert_eq!(ordering.counts[k], below + weight(k));
        assert_eq!(
            ordering.parent[k],
            column.first().map_or(u32::MAX, |&p| p as u32)
        );
        assert_eq!(firsts[k] + sizes[k], k + 1, "a subtree is not contiguous");
        for count in (below + 1..=below + weight(k)).map(f64::from) {
            (fill, flops) = (fill + count, flops + count * count);
        }
        if let Some(&p) = column.first() {
            (sizes[p], firsts[p]) = (sizes[p] + sizes[k], firsts[p].min(firsts[k]));
            columns[p].append(&mut column);
        }
    }
    assert_eq!((ordering.fill, ordering.flops), (fill, flops));
}

fn checked(len: usize, edges: &[(usize, usize)]) -> Ordering {
    let graph = graph(len, edges);
    let ordering = order(&graph);
    check(&graph, &vec![1; len], &ordering);
    ordering
}

#[test]
fn a_graph_drops_zeros_and_the_diagonal_and_mirrors_the_rest() {
    let rows = [
        vec![(0, 1.0), (1, 0.0), (2, 3.0)],
        vec![(0, 0.0), (2, 1.0)],
        vec![(1, 2.0)],
    ];
    let graph = Graph::of(Csr::from_rows(3, rows).view(), false);
    let list = |v| Vec::from_iter(BTreeSet::from_iter(graph.neighbours(v).iter().copied()));
    assert_eq!([0, 1, 2].map(list), [vec![2], vec![2], vec![0, 1]]);
    assert_eq!(graph.entries(), 4);
}

#[test]
fn counts_match_a_naive_factorisation_on_random_graphs() {
    for seed in 0..300 {
        let random = &mut Random::new(seed);
        let len = 1 + random.below(if seed % 10 < 2 { 2500 } else { 150 });
        let (count, size) = (random.below(4 * len), 1 + random.below(3));
        let edges = [random_edges, network][seed as usize % 2](random, len, count);
        let graph = graph(size * len, &with_components(len, &edges, size));
        let heaviest = 1 + random.below(3);
        let weights = Vec::from_iter((0..graph.len()).map(|_| 1 + random.below(heaviest) as u32));
        check(&graph, &weights, &order_weighted(&graph, &weights));
    }
}

#[test]
fn graphs_that_need_no_fill_get_none() {
    let random = &mut Random::new(1);
    let clique = |len: usize| (0..len).flat_map(|u| (0..u).map(move |v| (u, v))).collect();
    let cases: [(usize, Edges); 9] = [
        (0, vec![]),
        (1, vec![]),
        (20_000, vec![]),
        (2, clique(2)),
        (700, clique(700)),
        (50_000, (1..50_000).map(|v| (0, v)).collect()),
        (50_000, (100..50_000).map(|v| (v % 100, v)).collect()),
        (50_000, grid([50_000, 1, 1])),
        (50_000, (1..50_000).map(|v| (random.below(v), v)).collect()),
    ];
    for (len, edges) in cases {
        assert_eq!(
            checked(len, &edges).fill,
            (len + edges.len()) as f64,
            "{len} vertices"
        );
    }
}

#[test]
fn a_stop_ends_the_ordering() {
    let graph = graph(8000, &grid([20; 3]));
    assert_eq!(order_until(&graph, &|| true), None);
    assert_eq!(order_until(&graph, &|| false), Some(order(&graph)));
}
