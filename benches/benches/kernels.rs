//! SpMV, the vector kernels and a CG iteration on both backends, beside sprs's own product.
//!
//! `cargo bench -p krylith-benches --bench kernels`

use criterion::{Criterion, Throughput};
use krylith::gallery::{Family, vector};
use krylith::io::SparseMatrix;
use krylith_core::{Backend, CsrView, LinearOperator, Structure};
use krylith_cpu::{Cpu, Isa};
use krylith_gpu::{Adapter, AdapterKind, Device, Gpu, Request};
use krylith_krylov::{Batch, Cg, Method, System};
use krylith_precond::{Jacobi, absolute_inverse_diagonal};
use krylith_sparse::diagonal;

const CG_ITERATIONS: usize = 16;

struct Subject {
    family: Family,
    matrix: SparseMatrix,
    block: usize,
}

/// `wait` returns once the backend's queued work is done.
fn measure<B: Backend>(
    criterion: &mut Criterion,
    subject: &Subject,
    name: &str,
    backend: &B,
    wait: impl Fn(),
) {
    let Subject {
        family,
        matrix,
        block,
    } = subject;
    let offsets = matrix.proper_indptr();
    let a = CsrView {
        cols: matrix.cols(),
        offsets: &offsets,
        columns: matrix.indices(),
        values: matrix.data(),
    };
    let stored = backend.matrix(
        a,
        Structure {
            symmetric: true,
            block: (*block, *block),
        },
    );
    let x = backend.vector(&vector(a.rows(), 0));
    let (mut y, mut r, mut sum) = (
        backend.zeros(a.rows()),
        backend.zeros(a.rows()),
        backend.scalar(0.0),
    );
    let mut group = criterion.benchmark_group(family.name());
    let mut time = |kernel: &str, elements: usize, work: &mut dyn FnMut()| {
        let mut finished = || {
            work();
            wait();
        };
        group.throughput(Throughput::Elements(elements as u64));
        group.bench_function(format!("{kernel}/{name}"), |bencher| {
            bencher.iter(&mut finished)
        });
    };
    time("spmv", a.nonzeros(), &mut || {
        stored.apply(backend, &x, &mut y)
    });
    time("dot", a.rows(), &mut || backend.dot(&x, &y, &mut sum));
    time("axpy", a.rows(), &mut || backend.axpy(0.5, &x, &mut y));

    let mut m = Jacobi::new(backend, &absolute_inverse_diagonal(a, &diagonal(a)));
    let (mut cg, mut norms) = (Cg::new(backend, a.rows()), Vec::new());
    time("cg iterations", CG_ITERATIONS, &mut || {
        backend.copy(&x, &mut r);
        let mut system = System {
            backend,
            a: &stored,
            m: &mut m,
            x: &mut y,
            r: &mut r,
        };
        cg.start(&mut system, None);
        norms.clear();
        assert_eq!(
            cg.advance(
                &mut system,
                Batch {
                    steps: CG_ITERATIONS,
                    target: 0.0,
                    norms: &mut norms
                }
            ),
            Ok(None)
        );
    });
}

fn measure_sprs(criterion: &mut Criterion, Subject { family, matrix, .. }: &Subject) {
    let (x, mut y) = (vector(matrix.rows(), 0), vec![0.0; matrix.rows()]);
    let mut group = criterion.benchmark_group(family.name());
    group.throughput(Throughput::Elements(matrix.nnz() as u64));
    group.bench_function("spmv/sprs", |bencher| {
        bencher.iter(|| sprs::prod::mul_acc_mat_vec_csr(matrix.view(), &x[..], &mut y[..]))
    });
}

fn kernels(criterion: &mut Criterion) {
    let open = |adapter: &Adapter| {
        Device::open(
            adapter,
            &Request {
                f64: adapter.has_f64,
                ..Request::default()
            },
        )
        .expect("the adapter opens")
    };
    let devices: Vec<_> = krylith_gpu::adapters().iter().map(open).collect();
    for (family, size, block) in [
        (Family::Jump3d, 100, 1),
        (Family::Elasticity3d, 32, 3),
        (Family::Graph, 300_000, 1),
    ] {
        let subject = &Subject {
            family,
            matrix: family.matrix(size, 0).expect("the matrix fits"),
            block,
        };
        measure_sprs(criterion, subject);
        for isa in Isa::available() {
            measure(
                criterion,
                subject,
                &format!("cpu {}", isa.name()),
                &Cpu::<f64>::with_isa(isa),
                || {},
            );
        }
        for device in &devices {
            let kind = if device.adapter().kind == AdapterKind::Software {
                "software gpu"
            } else {
                "gpu"
            };
            let wait = || device.wait().expect("the device works");
            if let Ok(gpu) = Gpu::<f64>::new(device) {
                measure(
                    criterion,
                    subject,
                    &format!("{kind} f64, {}", device.adapter().name),
                    &gpu,
                    wait,
                );
            }
            let gpu = Gpu::<f32>::new(device).expect("every device has f32");
            measure(
                criterion,
                subject,
                &format!("{kind} f32, {}", device.adapter().name),
                &gpu,
                wait,
            );
        }
    }
}

fn main() {
    // This thread joins the pool, so that kernels fork from inside it, as they do in a solve.
    rayon::ThreadPoolBuilder::new()
        .use_current_thread()
        .build_global()
        .expect("the pool is not in use yet");
    let mut criterion = Criterion::default().sample_size(20).configure_from_args();
    kernels(&mut criterion);
    criterion.final_summary();
}
