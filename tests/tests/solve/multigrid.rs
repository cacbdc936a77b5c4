//! Multigrid for systems and FSAI, judged by their iterations on seeded problems.

use krylith::gallery::Family;
use krylith_core::{Backend, Csr, CsrView, LinearOperator, Preconditioner, Random};
use krylith_cpu::{Cpu, rows};
use krylith_precond::amg::{Coarsening, Cycle, Hierarchy, Multigrid, SystemOptions, for_system};
use krylith_precond::{Fsai, Jacobi, absolute_inverse_diagonal};
use krylith_sparse::nodes::Nodes;
use krylith_sparse::{diagonal, map_values, transpose, transpose_blocks};

const OPTIONS: SystemOptions<'static> = SystemOptions {
    candidates: None,
    single: true,
    stop: &|| false,
};

fn generate(family: Family, size: usize) -> Csr<'static> {
    let a = family.matrix(size, 1).unwrap();
    Csr::new(
        a.cols(),
        a.proper_indptr().into_owned(),
        a.indices().to_vec(),
        a.data().to_vec(),
    )
}

/// The iterations of CG to a residual of 1e-8.
fn iterations(a: CsrView<'_>, m: &mut dyn Preconditioner<Cpu>) -> usize {
    let (cpu, mut r) = (Cpu::<f64>::default(), Random::new(3).vector(a.rows()));
    let dot = |x: &[f64], y: &[f64]| x.iter().zip(y).map(|(x, y)| x * y).sum::<f64>();
    let [mut z, mut p, mut q] = [a.rows(); 3].map(|len| vec![0.0; len]);
    let (goal, mut rho) = (1e-16 * dot(&r, &r), 1.0);
    for iteration in 1..=1000 {
        m.apply(&cpu, &r, &mut z);
        let rho_old = std::mem::replace(&mut rho, dot(&r, &z));
        cpu.axpby(1.0.into(), &z, (rho / rho_old).into(), &mut p);
        a.apply(&cpu, &p, &mut q);
        cpu.axpy(-rho / dot(&p, &q), &q, &mut r);
        if dot(&r, &r) <= goal {
            return iteration;
        }
    }
    panic!("CG did not converge");
}

fn multigrid(a: &Csr<'_>) -> Multigrid<Cpu> {
    let nodes = Nodes::find(a.view()).expect("it is a system");
    for_system(&Cpu::default(), a.view(), &nodes, OPTIONS).unwrap()
}

#[track_caller]
fn assert_solved_within(a: &Csr<'_>, most: usize) {
    let taken = iterations(a.view(), &mut *multigrid(a).0);
    assert!(taken <= most, "{taken} iterations on {} unknowns", a.cols);
}

/// The rows and columns of these unknowns, in this order.
fn select(a: &Csr<'_>, unknowns: &[usize]) -> Csr<'static> {
    let mut numbers = vec![None; a.cols];
    (unknowns.iter().enumerate()).for_each(|(new, &old)| numbers[old] = Some(new));
    rows::collect_sorted(unknowns.len(), unknowns.len(), |i, row| {
        row.extend((a.view().entries(unknowns[i])).filter_map(|(j, a)| Some((numbers[j]?, a))));
    })
}

/// A cube of springs between nearest points, held at one face, with eight stiff blocks inside it.
fn lattice(side: usize, contrast: f64) -> Csr<'static> {
    let place =
        |node: usize| [node % side, node / side % side, node / side / side].map(|x| x as i32);
    let is_stiff = |point: [i32; 3]| point.iter().all(|x| x % (side as i32 / 2) >= 2);
    let size = 3 * side.pow(3);
    rows::collect_sorted(size, size, |i, row| {
        let from = place(i / 3);
        for step in (0..27)
            .filter(|&k| k != 13)
            .map(|k| [k % 3 - 1, k / 3 % 3 - 1, k / 9 - 1])
        {
            let to = [0, 1, 2].map(|axis| from[axis] + step[axis]);
            let is_inside = |axis: usize| (0..side as i32).contains(&to[axis]);
            let spring = if is_stiff(from) && is_stiff(to) {
                contrast
            } else {
                1.0
            };
            for axis in (0..3).filter(|_| is_inside(0) && is_inside(1) && to[2] < side as i32) {
                let entry = spring * f64::from(step[i % 3] * step[axis]);
                row.push((i - i % 3 + axis, entry));
                if is_inside(2) {
                    let node = to.iter().rev().fold(0, |node, &x| node * side + x as usize);
                    row.push((3 * node + axis, -entry));
                }
            }
        }
    })
}

#[test]
fn iterations_barely_grow_with_the_size_of_a_solid() {
    for (family, sizes, most) in [
        (Family::Elasticity3d, [8, 18], 14),
        (Family::QuadraticSolid, [16, 40], 20),
    ] {
        sizes
            .iter()
            .for_each(|&size| assert_solved_within(&generate(family, size), most));
    }
}

#[test]
fn the_numbering_of_a_solid_does_not_matter() {
    for (a, most) in [
        (generate(Family::Elasticity3d, 10), 13),
        (generate(Family::QuadraticSolid, 24), 23),
    ] {
        let (mut random, all) = (Random::new(5), 0..a.cols);
        let by_component: Vec<_> = (0..3)
            .flat_map(|k| all.clone().skip(k).step_by(3))
            .collect();
        let mut shuffled: Vec<_> = all.clone().collect();
        shuffled.sort_by_cached_key(|_| random.bits());
        let constrained: Vec<_> = all.clone().filter(|i| i % 301 != 7).collect();
        let both: Vec<_> = by_component
            .iter()
            .copied()
            .filter(|i| i % 301 != 7)
            .collect();
        for unknowns in [by_component, shuffled, constrained, both] {
            assert_solved_within(&select(&a, &unknowns), most);
        }
    }
}

#[test]
fn stiff_inclusions_cost_few_more_iterations() {
    for contrast in [1.0, 1e6] {
        assert_solved_within(&lattice(14, contrast), 13);
    }
}

#[test]
fn the_units_of_a_solid_do_not_matter() {
    let a = generate(Family::Elasticity3d, 8);
    for unit in [1e-60, 1e60] {
        assert_solved_within(&map_values(a.view(), |_, _, value| unit * value), 12);
    }
}

#[test]
fn a_shell_has_six_unknowns_a_node() {
    let a = generate(Family::Shell, 24);
    assert_eq!(Nodes::find(a.view()).unwrap().block(), 6);
    assert_solved_within(&a, 200);
}

#[test]
fn quadratic_elements_are_coarsened_to_their_vertices() {
    // The beam has 3 × 3 × 12 cubes, and its first layer of vertices is clamped.
    let (vertices, levels) = (
        4 * 4 * 12,
        multigrid(&generate(Family::QuadraticSolid, 24)).1,
    );
    assert!(
        (vertices..vertices + vertices / 5).contains(&(levels[1].0 / 3)),
        "{levels:?}"
    );
}

#[test]
fn scalar_problems_have_no_nodes() {
    for (family, size) in [
        (Family::Poisson3d, 12),
        (Family::Rotated2d, 36),
        (Family::Mesh2d, 20),
    ] {
        assert!(Nodes::find(generate(family, size).view()).is_none());
    }
}

#[test]
fn a_set_up_can_be_stopped() {
    let a = generate(Family::Elasticity3d, 6);
    let (nodes, options) = (
        Nodes::interleaved(a.cols, 3),
        SystemOptions {
            stop: &|| true,
            ..OPTIONS
        },
    );
    assert!(for_system(&Cpu::<f64>::default(), a.view(), &nodes, options).is_none());
}

#[test]
fn a_cycle_has_the_same_bits_on_any_number_of_threads() {
    // The grid is large enough for its coarse points to be chosen in several chunks.
    let (solid, grid) = (
        generate(Family::QuadraticSolid, 32),
        generate(Family::Poisson3d, 42),
    );
    let cycles = |threads| {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap();
        pool.install(|| {
            let cpu = Cpu::<f64>::default();
            let hierarchy = Hierarchy::new(grid.view(), Coarsening::Classical { aggressive: true });
            let classical: Box<dyn Preconditioner<Cpu> + Send> =
                Box::new(Cycle::new(&cpu, hierarchy, None));
            [(multigrid(&solid).0, solid.cols), (classical, grid.cols)].map(|(mut m, size)| {
                let mut z = vec![0.0; size];
                m.apply(&cpu, &Random::new(1).vector(size), &mut z);
                z
            })
        })
    };
    assert!(cycles(1) == cycles(3));
}

#[test]
fn a_transpose_by_blocks_is_the_transpose() {
    let a = generate(Family::Elasticity3d, 9);
    let a = map_values(a.view(), |i, j, _| (i * a.cols + j) as f64);
    let expected = map_values(a.view(), |i, j, _| (j * a.cols + i) as f64);
    for t in [
        transpose(a.view()),
        transpose_blocks(a.view(), (3, 3)),
        transpose_blocks(a.view(), (3, 1)),
    ] {
        assert!(t.offsets == a.offsets && t.columns == a.columns && t.values == expected.values);
    }
}

#[test]
fn fsai_takes_far_fewer_iterations_than_jacobi() {
    for a in [
        generate(Family::Mesh2d, 20),
        generate(Family::Elasticity3d, 8),
    ] {
        let (cpu, a) = (Cpu::<f64>::default(), a.view());
        let jacobi = iterations(
            a,
            &mut Jacobi::new(&cpu, &absolute_inverse_diagonal(a, &diagonal(a))),
        );
        assert!(3 * iterations(a, &mut Fsai::new(&cpu, a)) <= 2 * jacobi);
    }
}
