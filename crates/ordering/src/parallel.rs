//! Runs a few large jobs in parallel.
//!
//! The jobs are boxed so that rayon's machinery is compiled once, not once for each caller.

/// `work(item)` for each item, in order. A single job stays on the caller's thread.
pub fn map<T: Send, R: Send>(
    items: impl IntoIterator<Item = T>,
    work: impl Fn(T) -> R + Sync,
) -> Vec<R> {
    let mut slots: Vec<_> = items.into_iter().map(|item| (Some(item), None)).collect();
    let work = &work;
    let jobs = slots
        .iter_mut()
        .map(|(item, result)| Box::new(move || *result = item.take().map(work)) as Job<'_>);
    run(&mut Vec::from_iter(jobs));
    slots.into_iter().filter_map(|slot| slot.1).collect()
}

/// Runs two jobs, in parallel if they are `large` enough to repay that.
pub fn join_if<A: Send, B: Send>(
    large: bool,
    a: impl FnOnce() -> A + Send,
    b: impl FnOnce() -> B + Send,
) -> (A, B) {
    if !large {
        return (a(), b());
    }
    let (mut jobs, mut results) = ((Some(a), Some(b)), (None, None));
    run(&mut [
        Box::new(|| results.0 = jobs.0.take().map(|a| a())),
        Box::new(|| results.1 = jobs.1.take().map(|b| b())),
    ]);
    results.0.zip(results.1).expect("both jobs have run")
}

type Job<'a> = Box<dyn FnMut() + Send + 'a>;

fn run(jobs: &mut [Job<'_>]) {
    match jobs {
        [] => {}
        [job] => job(),
        _ => {
            let (first, second) = jobs.split_at_mut(jobs.len() / 2);
            rayon::join(|| run(first), || run(second));
        }
    }
}
