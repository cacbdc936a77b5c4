//! Orderings against a naive symbolic factorisation, and against known bounds.

use std::collections::BTreeSet;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use krylith_core::{Csr, Random};
use krylith_ordering::{Graph, Ordering, estimate, order, order_until, order_weighted};
use rayon::ThreadPoolBuilder;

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

/// Points in a cube of 2 or 3 dimensions, each joined to those in the cells around its own.
fn mesh(random: &mut Random, side: usize, dimensions: u32) -> Edges {
    let len = side.pow(dimensions);
    let mut cells = vec![Vec::new(); len];
    (0..len).for_each(|v| cells[random.below(len)].push(v));
    let mut edges = Edges::new();
    let depth = len / side / side;
    for (a, b) in stencil([side, side, depth])
        .into_iter()
        .chain((0..len).map(|c| (c, c)))
    {
        edges.extend(
            cells[a]
                .iter()
                .flat_map(|&u| cells[b].iter().map(move |&v| (u, v))),
        );
    }
    edges.retain(|_| random.unit() < 0.7);
    edges
}

/// A grid with the nine- or 27-point stencil.
fn stencil([x, y, z]: [usize; 3]) -> Edges {
    let near = |i: usize, len: usize| i.saturating_sub(1)..len.min(i + 2);
    let mut edges = Edges::new();
    for v in 0..x * y * z {
        for (k, j) in near(v / x / y, z).flat_map(|k| near(v / x % y, y).map(move |j| (k, j))) {
            edges.extend(
                near(v % x, x)
                    .map(|i| (v, (k * y + j) * x + i))
                    .filter(|edge| edge.1 > v),
            );
        }
    }
    edges
}

/// Two copies of a graph, with no edge between them.
fn doubled(len: usize, edges: &[(usize, usize)]) -> Edges {
    edges
        .iter()
        .flat_map(|&(u, v)| [(u, v), (u + len, v + len)])
        .collect()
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

/// The rows below the diagonal in each column of L, by an elimination that forms them all.
fn naive_factor(graph: &Graph, order: &[u32]) -> Vec<Vec<usize>> {
    let mut place = vec![usize::MAX; graph.len()];
    for (k, &v) in order.iter().enumerate() {
        place[v as usize] = k;
    }
    assert!(
        order.len() == graph.len() && !place.contains(&usize::MAX),
        "not a permutation"
    );
    let mut columns = vec![Vec::new(); graph.len()];
    for (k, &v) in order.iter().enumerate() {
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
        if let Some(&parent) = column.first() {
            columns[parent].extend(&column);
        }
        columns[k] = column;
    }
    columns
}

/// Checks every field against a naive factorisation. Returns how many zeros the counts include.
fn check(graph: &Graph, weights: &[u32], ordering: &Ordering) -> u32 {
    let len = graph.len();
    let weight = |k: usize| weights[ordering.order[k] as usize];
    let (mut sizes, mut firsts) = (vec![1; len], Vec::from_iter(0..len));
    let (mut fill, mut flops, mut zeros) = (0.0, 0.0, 0);
    let columns = naive_factor(graph, &ordering.order);
    for (k, column) in columns.iter().enumerate() {
        let exact = weight(k) + column.iter().map(|&i| weight(i)).sum::<u32>();
        zeros += ordering.counts[k]
            .checked_sub(exact)
            .expect("a count is too low");
        for count in (0..weight(k)).map(|j| f64::from(ordering.counts[k] - j)) {
            (fill, flops) = (fill + count, flops + count * count);
        }
        assert_eq!(firsts[k] + sizes[k], k + 1, "a subtree is not contiguous");
        let parent = ordering.parent[k] as usize;
        assert_eq!(parent < len, ordering.counts[k] > weight(k));
        if parent < len {
            assert!(parent > k && ordering.counts[k] - weight(k) <= ordering.counts[parent]);
            (sizes[parent], firsts[parent]) =
                (sizes[parent] + sizes[k], firsts[parent].min(firsts[k]));
        }
    }
    for (k, column) in columns.iter().enumerate() {
        assert!(
            column.iter().all(|&i| firsts[i] <= k),
            "a row is not an ancestor"
        );
    }
    assert_eq!((ordering.fill, ordering.flops), (fill, flops));
    zeros
}

/// Orders a graph whose counts must be exact.
fn checked(len: usize, edges: &[(usize, usize)]) -> Ordering {
    let graph = graph(len, edges);
    let ordering = order(&graph);
    assert_eq!(check(&graph, &vec![1; len], &ordering), 0);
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
        let zeros = check(&graph, &weights, &order_weighted(&graph, &weights));
        let has_hubs = seed % 2 == 1;
        assert!(has_hubs || zeros == 0, "seed {seed}");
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

#[test]
fn a_stop_at_any_time_ends_the_ordering() {
    let graph = graph(8000, &stencil([20; 3]));
    let polls = AtomicUsize::new(0);
    order_until(&graph, &|| polls.fetch_add(1, Relaxed) == usize::MAX);
    let all = polls.swap(0, Relaxed);
    assert!(all > 20, "{all} polls");
    for allowed in [1, 2, all / 2, all - 1] {
        assert_eq!(
            order_until(&graph, &|| polls.fetch_add(1, Relaxed) >= allowed),
            None
        );
        assert!(polls.swap(0, Relaxed) < allowed + 20, "the work went on");
    }
}

#[test]
fn a_zero_on_one_side_of_the_diagonal_still_makes_an_edge() {
    let rows = [vec![(0, 1.0), (1, 0.0)], vec![(0, 1e-20), (1, 1.0)]];
    let graph = Graph::of(Csr::from_rows(2, rows).view(), true);
    assert_eq!([graph.neighbours(0), graph.neighbours(1)], [[1], [0]]);
}

#[test]
fn counts_of_a_dissection_match_a_naive_factorisation() {
    for seed in 0..6 {
        let random = &mut Random::new(seed);
        let (side, dimensions) = [(90usize, 2), (17, 3)][seed as usize % 2];
        let (len, edges) = (side.pow(dimensions), mesh(random, side, dimensions));
        let graph = if seed < 4 {
            graph(len, &edges)
        } else {
            graph(2 * len, &doubled(len, &edges))
        };
        // Heavy vertices raise the stakes, and with them the depth and the effort.
        let weights = Vec::from_iter(
            (0..graph.len()).map(|_| 1 + random.below(1 + 6 * seed as usize) as u32),
        );
        let ordering = order_weighted(&graph, &weights);
        assert_eq!(ordering.method, "nested dissection");
        assert_eq!(check(&graph, &weights, &ordering), 0, "seed {seed}");
    }
}

#[test]
fn dense_rows_come_last_and_add_only_their_own_fill() {
    let (len, dense) = (2500, 70);
    let mut edges = grid([50, 50, 1]);
    let alone = checked(len, &edges).fill;
    let random = &mut Random::new(2);
    for row in len..len + dense {
        edges.extend((0..len).filter(|_| random.unit() < 0.3).map(|v| (row, v)));
    }
    let ordering = checked(len + dense, &edges);
    assert!(ordering.order[len..].iter().all(|&v| v as usize >= len));
    assert!(ordering.fill <= alone + (dense * (len + dense)) as f64);
}

#[test]
fn points_are_eliminated_before_the_cameras_that_see_them() {
    let (side, points) = (20, 3000);
    let (cameras, random) = (side * side, &mut Random::new(5));
    let mut edges = Edges::new();
    for first in (cameras..).step_by(3).take(points) {
        let corner = random.below(side - 3) * side + random.below(side - 3);
        for _ in 0..6 {
            let camera = corner + random.below(4) * side + random.below(4);
            // Each coordinate misses some cameras, so the three are no twins.
            edges.extend(
                (first..first + 3)
                    .filter(|_| random.unit() < 0.7)
                    .map(|v| (v, camera)),
            );
        }
        edges.extend([
            (first, first + 1),
            (first + 1, first + 2),
            (first, first + 2),
        ]);
    }
    let graph = graph(cameras + 3 * points, &edges);
    let ordering = order(&graph);
    let zeros = check(&graph, &vec![1; graph.len()], &ordering);
    assert!(f64::from(zeros) < 0.1 * ordering.fill);
    // A point's column has at most its six cameras, and the cameras form a band of width 3·side + 3.
    assert!(ordering.fill < ((7 + 8 + 9) * points + (3 * side + 4) * cameras) as f64);
    let ratio = estimate(&graph).fill / ordering.fill;
    assert!((0.7..1.4).contains(&ratio), "{ratio}");
}

#[test]
fn a_node_is_eliminated_at_once_even_with_dropped_zeros() {
    let (len, size) = (900, 6);
    let by_component = with_components(len, &stencil([30, 30, 1]), size);
    let order = checked(size * len, &by_component).order;
    assert!(
        order
            .chunks(size)
            .all(|node| node.iter().all(|v| v % 900 == node[0] % 900))
    );

    let by_node = |v: usize| v % len * size + v / len;
    let mut edges: Edges = by_component
        .iter()
        .map(|&(u, v)| (by_node(u), by_node(v)))
        .collect();
    let random = &mut Random::new(3);
    edges.retain(|_| random.unit() < 0.95);
    let graph = graph(size * len, &edges);
    let ordering = krylith_ordering::order(&graph);
    let zeros = check(&graph, &vec![1; size * len], &ordering);
    assert!(f64::from(zeros) < 0.05 * ordering.fill);
    let changes = ordering
        .order
        .windows(2)
        .filter(|pair| pair[0] / 6 != pair[1] / 6)
        .count();
    assert!(changes < len + len / 4, "{changes} groups for {len} nodes");
}

#[test]
fn grids_take_fewer_flops_than_dissection_along_their_axes() {
    for (shape, edges, share) in [
        ([200, 200, 1], grid([200, 200, 1]), 0.75),
        ([200, 200, 1], stencil([200, 200, 1]), 1.25),
        ([30; 3], grid([30; 3]), 0.7),
        ([24; 3], stencil([24; 3]), 1.15),
    ] {
        let flops = order(&graph(shape.iter().product(), &edges)).flops;
        let ratio = flops / flops_along_axes(shape, [0; 3]);
        assert!(
            ratio < share,
            "{shape:?} with {} edges: {ratio}",
            edges.len()
        );
    }
}

/// The flops of the textbook dissection of a box, which has separators on `walls` sides of each axis.
fn flops_along_axes(shape: [usize; 3], walls: [usize; 3]) -> f64 {
    let len: usize = shape.iter().product();
    if len == 0 {
        return 0.0;
    }
    let halo = (0..3)
        .map(|axis| shape[axis] + walls[axis].count_ones() as usize)
        .product::<usize>()
        - len;
    let axis = (0..3)
        .max_by_key(|&axis| shape[axis])
        .expect("there are axes");
    let side = |length: usize, wall: usize| {
        let (mut shape, mut walls) = (shape, walls);
        (shape[axis], walls[axis]) = (length, walls[axis] | wall);
        flops_along_axes(shape, walls)
    };
    let own: f64 = (1..=len / shape[axis])
        .map(|k| ((k + halo) as f64).powi(2))
        .sum();
    own + side(shape[axis] / 2, 1) + side((shape[axis] - 1) / 2, 2)
}

/// A graph of each kind, large enough for every parallel stage.
fn kinds() -> Vec<(&'static str, Graph)> {
    let random = &mut Random::new(4);
    let mut roads = grid([250, 250, 1]);
    roads.retain(|_| random.unit() < 0.7);
    let mut linked = doubled(8000, &stencil([20; 3]));
    linked.push((7999, 8000));
    let mut bordered = stencil([100, 100, 1]);
    bordered.extend((0..30_000).map(|k| (10_000 + k % 3, k / 3)));
    vec![
        ("square", graph(22_500, &grid([150, 150, 1]))),
        ("cube", graph(27_000, &grid([30; 3]))),
        ("bar", graph(12_800, &stencil([8, 8, 200]))),
        ("plane mesh", graph(22_500, &mesh(random, 150, 2))),
        ("solid mesh", graph(10_648, &mesh(random, 22, 3))),
        (
            "two solids",
            graph(16_000, &doubled(8000, &stencil([20; 3]))),
        ),
        ("linked solids", graph(16_000, &linked)),
        (
            "shell",
            graph(15_000, &with_components(2500, &stencil([50, 50, 1]), 6)),
        ),
        ("roads", graph(62_500, &roads)),
        ("bordered", graph(10_003, &bordered)),
        (
            "random",
            graph(10_000, &random_edges(random, 10_000, 25_000)),
        ),
        ("power law", graph(20_000, &network(random, 20_000, 80_000))),
    ]
}

#[test]
fn results_do_not_depend_on_the_thread_count() {
    let pools = [1, 5].map(|threads| {
        ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .expect("threads start")
    });
    for (name, graph) in kinds() {
        let [one, many] = pools
            .each_ref()
            .map(|pool| pool.install(|| (order(&graph), estimate(&graph))));
        assert!(one == many, "{name}");
    }
}

#[test]
fn an_estimate_is_within_a_factor_of_three() {
    let tiny = [
        ("empty", graph(0, &[])),
        ("diagonal", graph(5000, &[])),
        ("tiny", graph(64, &grid([4; 3]))),
    ];
    for (name, graph) in kinds().into_iter().chain(tiny) {
        let (guess, exact) = (estimate(&graph), order(&graph));
        let is_within = |a: f64, b: f64, factor: f64| a <= factor * b && b <= factor * a;
        assert!(
            is_within(guess.flops, exact.flops, 3.0) && is_within(guess.fill, exact.fill, 2.0),
            "{name}: {guess:?} for a fill of {} and {} flops",
            exact.fill,
            exact.flops
        );
    }
}

#[test]
fn a_wide_band_is_not_padded_far() {
    let (len, width) = (3000, 50);
    let row = |v: usize| (v.saturating_sub(width)..v).map(move |u| (u, v));
    let graph = graph(len, &Vec::from_iter((0..len).flat_map(row)));
    let ordering = order(&graph);
    check(&graph, &vec![1; len], &ordering);
    assert!(
        ordering.fill < 1.3 * (len * width) as f64,
        "{}",
        ordering.fill
    );
}

#[test]
fn fixed_unknowns_and_separate_parts_do_not_spoil_a_dissection() {
    let (len, cube) = (27_000, grid([30; 3]));
    let alone = order(&graph(len, &cube)).flops;
    let shifted = Vec::from_iter(cube.iter().map(|&(u, v)| (u + 2000, v + 2000)));
    let with_fixed = order(&graph(len + 2000, &shifted)).flops;
    let two = order(&graph(2 * len, &doubled(len, &cube))).flops;
    assert!(with_fixed < 1.25 * alone, "{with_fixed} for {alone}");
    assert!(two < 2.5 * alone, "{two} for {alone}");
}
