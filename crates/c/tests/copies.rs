//! The library borrows the caller's arrays. This test has a process of its own, as it counts the bytes that
//! every thread allocates.

use std::alloc::{GlobalAlloc, Layout, System};
use std::ffi::c_int;
use std::mem::MaybeUninit;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use krylith::gallery::{Family, vector};
use krylith::{Options, Preconditioner};
use krylith_c::{
    krylith_matrix_sparse32, krylith_matrix_sparse64, krylith_solve_csr, krylith_solver_create,
    krylith_solver_solve,
};

static BYTES: AtomicUsize = AtomicUsize::new(0);

struct Counting;

// SAFETY: every call is passed on to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        BYTES.fetch_add(layout.size(), Relaxed);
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

fn bytes_of(work: impl FnOnce()) -> f64 {
    let before = BYTES.load(Relaxed);
    work();
    (BYTES.load(Relaxed) - before) as f64
}

#[test]
fn a_solve_through_c_allocates_what_one_through_rust_does() {
    let a = Family::Elasticity3d.matrix(12, 0).unwrap();
    let (n, b) = (a.rows(), vector(a.rows(), 1));
    let flags = c"--precond jacobi --threads 1 --backend cpu".as_ptr();
    let mut options = Options::default();
    options.preconditioner = Preconditioner::Jacobi;
    (options.hardware.threads, options.hardware.backend) = (Some(1), krylith::Backend::Cpu);
    let mut expected = vec![0.0; n];
    let mut through_rust = || {
        expected.fill(0.0);
        let mut solver = krylith::Solver::new(&a, &options).unwrap();
        solver.solve_from(&b, &mut expected).unwrap();
    };
    // The first solve also fills what a process keeps.
    through_rust();
    let in_rust = bytes_of(through_rust);

    let offsets = a
        .proper_indptr()
        .iter()
        .map(|&k| k as i32)
        .collect::<Vec<_>>();
    let columns = a.indices().iter().map(|&j| j as i32).collect::<Vec<_>>();
    let from_one = |all: &[i32]| all.iter().map(|k| k + 1).collect::<Vec<_>>();
    let widen = |all: &[i32]| all.iter().map(|&k| k.into()).collect::<Vec<i64>>();
    let (values, size) = (a.data().as_ptr(), n as i64);
    // In whole bytes for each entry. A copy of the indices is 4, and one of the values 8. The offsets, the
    // parser and the report come to less than 1.
    let extra_bytes = |solve: &dyn Fn(*mut f64) -> c_int| {
        let mut x = vec![f64::NAN; n];
        let extra = bytes_of(|| assert_eq!(solve(x.as_mut_ptr()), 0)) - in_rust;
        assert_eq!(x, expected);
        println!(
            "{extra} bytes beside Rust's {in_rust}, for {} entries",
            a.nnz()
        );
        (extra / a.nnz() as f64).trunc()
    };
    let with_solver = |describe: &dyn Fn(&mut MaybeUninit<*mut krylith_c::Matrix>) -> c_int| {
        // SAFETY: each call stores its object before the next uses it, and the vectors have n entries.
        extra_bytes(&|x| unsafe {
            let (mut matrix, mut solver) = (MaybeUninit::uninit(), MaybeUninit::uninit());
            describe(&mut matrix);
            krylith_solver_create(matrix.assume_init().as_ref(), flags, Some(&mut solver));
            krylith_solver_solve(solver.assume_init().as_ref(), 1, b.as_ptr(), x, 0)
        })
    };

    // SAFETY: the arrays are those of a valid matrix, and outlive each solve.
    unsafe {
        let (at, of) = (offsets.as_ptr(), columns.as_ptr());
        let one_shot = |x| krylith_solve_csr(n as i32, at, of, values, b.as_ptr(), x, flags);
        assert_eq!(extra_bytes(&one_shot), 0.0);
        let narrow = |offsets: &[i32], columns: &[i32], layout| {
            let (at, of) = (offsets.as_ptr(), columns.as_ptr());
            with_solver(&|out| {
                krylith_matrix_sparse32(size, size, at, of, values, layout, Some(out))
            })
        };
        let (one_based, by_columns) = (1, 2);
        assert_eq!(narrow(&offsets, &columns, 0), 0.0);
        assert_eq!(narrow(&offsets, &columns, by_columns), 0.0);
        assert_eq!(
            narrow(&from_one(&offsets), &from_one(&columns), one_based),
            4.0
        );
        let (offsets, columns) = (widen(&offsets), widen(&columns));
        let (at, of) = (offsets.as_ptr(), columns.as_ptr());
        let wide =
            with_solver(&|out| krylith_matrix_sparse64(size, size, at, of, values, 0, Some(out)));
        assert_eq!(wide, 4.0);
    }
}
