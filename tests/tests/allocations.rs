//! An iteration on the CPU allocates nothing. This test has a process of its own, as it counts
//! the allocations of every thread.

use std::alloc::{GlobalAlloc, Layout, System};
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use krylith::gallery::{Family, vector};
use krylith::{Method, Preconditioner, Solver};
use krylith_tests::using;

static ALLOCATIONS: AtomicUsize = AtomicUsize::new(0);

struct Counting;

// SAFETY: every call is passed on to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.fetch_add(1, Relaxed);
        // SAFETY: as above.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: as above.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// One test, as two would count each other's allocations.
#[test]
fn an_iteration_allocates_nothing() {
    alone();
    in_a_block();
}

fn in_a_block() {
    let a = Family::Elasticity3d.matrix(12, 0).unwrap();
    let mut options = using(Method::Cg, Preconditioner::Amg);
    (options.max_iterations, options.hardware.threads) = (Some(5), Some(2));
    let b = vector(8 * a.rows(), 1);
    let (mut x, mut counts) = (vec![0.0; b.len()], Vec::with_capacity(40));
    let observer = |_, _| {
        counts.push(ALLOCATIONS.load(Relaxed));
        ControlFlow::Continue(())
    };
    let mut solver = Solver::new(&a, &options).unwrap();
    solver.solve_many_observed(&b, &mut x, observer).unwrap();
    assert_eq!(counts, [counts[0]; 40]);
}

fn alone() {
    let methods = [
        Method::Cg,
        Method::Minres,
        Method::Gmres,
        Method::Bicgstab,
        Method::Jacobi,
        Method::Steepest,
    ];
    let others = [
        Preconditioner::BlockJacobi,
        Preconditioner::Chebyshev,
        Preconditioner::Ic,
        Preconditioner::Amg,
    ];
    let choices = methods
        .map(|method| (method, Preconditioner::Jacobi))
        .into_iter()
        .chain(others.map(|each| (Method::Cg, each)));
    let matrices = [
        Family::Poisson3d.matrix(40, 0).unwrap(),
        Family::Mesh2d.matrix(100, 0).unwrap(),
    ];
    for (method, preconditioner) in choices {
        for a in &matrices {
            let mut options = using(method, preconditioner);
            (options.max_iterations, options.hardware.threads) = (Some(50), Some(2));
            let (b, mut x, mut counts) = (
                vector(a.rows(), 1),
                vec![0.0; a.rows()],
                Vec::with_capacity(50),
            );
            let observer = |_| {
                counts.push(ALLOCATIONS.load(Relaxed));
                ControlFlow::Continue(())
            };
            Solver::new(a, &options)
                .unwrap()
                .solve_observed(&b, &mut x, observer)
                .unwrap();
            assert!(counts.len() >= 10 && counts[0] > 0);
            assert_eq!(
                counts.first(),
                counts.last(),
                "{method} with {preconditioner}"
            );
        }
    }
}
