//! The forecast of memory holds, and a solve takes none. One test, as the counts are the process's.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use krylith_core::Csr;
use krylith_direct::{Analysis, Kind, UNMONITORED};

static HELD: AtomicUsize = AtomicUsize::new(0);
static PEAK: AtomicUsize = AtomicUsize::new(0);

struct Counting;

// SAFETY: every call is passed on to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        PEAK.fetch_max(
            HELD.fetch_add(layout.size(), Relaxed) + layout.size(),
            Relaxed,
        );
        // SAFETY: the caller's contract is the same.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        HELD.fetch_sub(layout.size(), Relaxed);
        // SAFETY: the caller's contract is the same.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// What `work` returns, and the most bytes that it held at once.
fn measure<R>(work: impl FnOnce() -> R) -> (R, f64) {
    let before = HELD.load(Relaxed);
    PEAK.store(before, Relaxed);
    (work(), (PEAK.load(Relaxed) - before) as f64)
}

#[test]
fn factorising_stays_within_its_forecast_and_solving_allocates_nothing() {
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(2)
        .build()
        .unwrap();
    let size = 24 * 24 * 24;
    for steps in [[1, 24, 24 * 24], [1, 2, 3]] {
        let row = |i: usize| {
            let before = steps
                .into_iter()
                .rev()
                .filter_map(move |step| Some((i.checked_sub(step)?, -1.0)));
            let after = steps
                .into_iter()
                .map(move |step| (i + step, -1.0))
                .filter(|&(j, _)| j < size);
            before.chain([(i, 7.0)]).chain(after)
        };
        let a = Csr::from_rows(size, (0..size).map(row));
        for (kind, is_single) in [
            (Kind::Cholesky, false),
            (Kind::Ldlt, true),
            (Kind::Lu, false),
        ] {
            pool.install(|| {
                let analysis = Analysis::new(a.view(), kind, UNMONITORED).unwrap();
                let (mut factor, peak) =
                    measure(|| analysis.factor(a.view(), is_single, UNMONITORED).unwrap());
                // Each thread's panels for matrix products are not in the forecast.
                let (forecast, panels) = (analysis.bytes(is_single), 2.0 * 1.4e6);
                assert!(
                    peak <= forecast + panels && forecast <= 2.0 * peak,
                    "{kind:?}: {peak} of {forecast}"
                );
                let mut x = vec![1.0; size];
                assert_eq!(measure(|| factor.solve(&mut x)).1, 0.0);
            });
        }
    }
}
