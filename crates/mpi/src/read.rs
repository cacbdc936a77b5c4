//! Reads a Matrix Market file on all the ranks at once, each a stretch of its bytes.

use std::path::Path;

use krylith_core::{Collective, Communicator, Fault};
use krylith_io::{Share, SparseMatrix, Triplets, read_share};

use crate::partition::Partition;
use crate::ranks::Ranks;

/// Rows are weighed in at most this many runs.
const RUNS: usize = 1 << 18;
/// A row costs about as much in vectors as this many entries do in the matrix.
const ROW_WEIGHT: f64 = 1.0;

/// This rank's rows, with global columns, and the warnings. Every rank gets about as many entries.
///
/// With `is_symmetric`, the file is mirrored whatever its banner says.
/// The fault's code is 1 where the system failed, and 0 for bad input.
pub fn read_rows(
    ranks: &Ranks,
    path: &Path,
    is_symmetric: bool,
) -> Result<(SparseMatrix, Vec<String>), Fault> {
    let fault = |error: krylith_io::Error| (error.is_system_failure().into(), error.to_string());
    let refusal = |cause: String| (0, format!("{}: {cause}", path.display()));
    let Share {
        shape: (rows, cols),
        claimed,
        mirror,
        entries,
        warning,
    } = ranks.agree(read_share(path, ranks.rank, ranks.count).map_err(fault))?;
    if is_symmetric && (rows != cols || mirror == Some(-1.0)) {
        let cause = "--symmetric needs a square matrix that is not skew-symmetric";
        return Err(refusal(cause.to_owned()));
    }
    let (promise, has_banner) = match mirror {
        Some(_) => ("the banner says symmetric", true),
        None => ("--symmetric was given", false),
    };
    let mirror = mirror.or(is_symmetric.then_some(1.0));
    let mut warnings: Vec<String> = ranks
        .first_fault(warning.map(|warning| (0, warning)))
        .into_iter()
        .map(|(_, warning)| warning)
        .collect();

    let positions = || entries.rows.iter().zip(&entries.cols);
    let counts = [
        entries.values.len(),
        positions().filter(|(i, j)| i > j).count(),
        positions().filter(|(i, j)| i < j).count(),
    ];
    let [found, below, above] = ranks.totals(counts.map(|count| count as f64));
    if found != claimed as f64 {
        return Err(refusal(format!(
            "expected {claimed} entries, found {found}"
        )));
    }

    let stride = rows.div_ceil(RUNS).max(1);
    let mut weights = vec![ROW_WEIGHT * stride as f64 / ranks.count as f64; rows.div_ceil(stride)];
    for (&i, &j) in positions() {
        weights[i as usize / stride] += 1.0;
        if mirror.is_some() && i != j {
            weights[j as usize / stride] += 1.0;
        }
    }
    ranks.sum(&mut weights);
    let partition = Partition::balanced(ranks.count, rows, stride, &weights);
    let own = partition.of(ranks.rank);

    let listed = || {
        positions()
            .zip(&entries.values)
            .map(|((&i, &j), &value)| (i, j, value))
    };
    let mirrored = || {
        mirror.into_iter().flat_map(|sign| {
            listed()
                .filter(|(i, j, _)| i != j)
                .map(move |(i, j, value)| (j, i, sign * value))
        })
    };
    let assemble = |triplets: Triplets| {
        ranks.agree(
            triplets
                .assemble((own.len(), cols), None)
                .map_err(|error| refusal(error.to_string())),
        )
    };
    if mirror.is_none() || below == 0.0 || above == 0.0 {
        let received = deliver(ranks, &partition, || listed().chain(mirrored()));
        drop(entries);
        return Ok((assemble(received)?, warnings));
    }

    // Where a position is listed on both sides of the diagonal, the two must agree and count once.
    let (direct, reflected) = (
        assemble(deliver(ranks, &partition, listed))?,
        assemble(deliver(ranks, &partition, mirrored))?,
    );
    let (mut merged, mut has_repeats, mut conflict) = (Triplets::default(), false, None);
    let fresh = reflected.iter().filter(|&(value, (i, j))| {
        let twin = direct.get(i as usize, j as usize);
        has_repeats |= twin.is_some();
        if twin.is_some_and(|twin| twin != value) {
            let (i, j) = (own.start + i as usize + 1, j + 1);
            conflict.get_or_insert_with(|| {
                refusal(format!(
                    "{promise}, but entries ({i}, {j}) and ({j}, {i}) disagree"
                ))
            });
        }
        twin.is_none()
    });
    for (&value, (i, j)) in direct.iter().chain(fresh) {
        merged.rows.push(i);
        merged.cols.push(j);
        merged.values.push(value);
    }
    ranks.agree(conflict.map_or(Ok(()), Err))?;
    if has_banner && ranks.any(has_repeats) {
        warnings.push(
            refusal(
                "both triangles are stored under a symmetric banner, and each pair counts once"
                    .to_owned(),
            )
            .1,
        );
    }
    Ok((assemble(merged)?, warnings))
}

/// Sends each entry to the owner of its row, who numbers its rows from 0.
fn deliver<I: Iterator<Item = (u32, u32, f64)>>(
    ranks: &Ranks,
    partition: &Partition,
    entries: impl Fn() -> I,
) -> Triplets {
    let mut counts = vec![0; ranks.count];
    entries().for_each(|(i, ..)| counts[partition.owner(i as usize)] += 1);
    // One array at a time, which keeps the peak of memory low.
    fn send<T: mpi::traits::Equivalence + bytemuck::Pod>(
        ranks: &Ranks,
        counts: &[usize],
        items: impl Iterator<Item = (usize, T)>,
    ) -> Vec<T> {
        let mut sorted = krylith_cpu::memory::zeroed(counts.iter().sum());
        let mut next: Vec<usize> = counts
            .iter()
            .scan(0, |end, count| Some(std::mem::replace(end, *end + count)))
            .collect();
        for (owner, item) in items {
            sorted[next[owner]] = item;
            next[owner] += 1;
        }
        ranks.deliver(&sorted, counts).0
    }
    let owned = || entries().map(|entry| (partition.owner(entry.0 as usize), entry));
    Triplets {
        rows: send(
            ranks,
            &counts,
            owned().map(|(owner, (i, ..))| (owner, i - partition.of(owner).start as u32)),
        ),
        cols: send(ranks, &counts, owned().map(|(owner, (_, j, _))| (owner, j))),
        values: send(
            ranks,
            &counts,
            owned().map(|(owner, (.., value))| (owner, value)),
        ),
    }
}
