//! `krylith bench`.

use std::path::PathBuf;

use krylith::gallery::Family;
use krylith::io::{self, SparseMatrix};
use krylith::{Backend, throughput};
use serde_json::{Value, json};

use super::bench_report::{Measured, csv, label, page, record, tables};
use crate::args::{Hardware, Reading};
use crate::files::{check_outputs, read_sparse};
use crate::outcome::{Failure, Outcome};
use crate::progress::Bar;
use crate::run::Shape;
use crate::style::Style;
use crate::text::count;

/// Measure each kernel and solver iteration on each backend
#[derive(clap::Args)]
#[command(after_help = "Examples:
  krylith bench
  krylith bench A.mtx --backend gpu --report bench.html")]
pub struct Args {
    /// The matrices. Without any, 3D Poisson over a sweep of sizes
    #[arg(value_name = "A")]
    matrices: Vec<PathBuf>,
    /// The sweep's points along each side
    #[arg(
        long,
        value_name = "N,…",
        value_delimiter = ',',
        default_value = "16,40,100",
        conflicts_with = "matrices"
    )]
    sizes: Vec<usize>,
    /// Print CSV in place of the table
    #[arg(long, conflicts_with = "json")]
    csv: bool,
    /// Also write the measurements as CSV
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Write a self-contained HTML page with plots
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    #[command(flatten)]
    pub hardware: Hardware,
    #[command(flatten)]
    reading: Reading,
}

pub fn run(args: &Args, style: Style) -> Result<Outcome, Failure> {
    let is_stdout_taken = check_outputs(
        args.output.iter().chain(&args.report),
        &args.matrices,
        style,
    )?;
    let mut bar = Bar::new(style);
    bar.stage("measuring the streaming bandwidth");
    let bench = throughput::Bench::new(&args.hardware.options())?;
    let (mut all, mut warnings) = (Vec::new(), Vec::new());
    let mut measure = |name: String, a: SparseMatrix| {
        bar.stage(format!("measuring {name}"));
        bench.measure(&a).map(|measurements| {
            all.push(Measured {
                name,
                shape: Shape::new(a.shape(), a.nnz()),
                measurements,
            })
        })
    };
    for path in &args.matrices {
        measure(
            path.display().to_string(),
            read_sparse(path, &args.reading, &mut warnings)?,
        )?;
    }
    for &size in args.sizes.iter().filter(|_| args.matrices.is_empty()) {
        measure(
            format!("poisson3d {size}³"),
            Family::Poisson3d.matrix(size, 0)?,
        )?;
    }

    let records: Vec<Value> = all
        .iter()
        .flat_map(|measured| {
            measured
                .measurements
                .iter()
                .map(|each| record(measured, each))
        })
        .collect();
    args.output
        .iter()
        .try_for_each(|path| io::write_text(path, &csv(&records)))?;
    let crossings = crossings(&all);
    let verdict = |(device, rows): &(String, Option<usize>)| match rows {
        Some(rows) => format!(
            "On a CG iteration, {device} overtakes the CPU from {} rows.\n",
            count(*rows)
        ),
        None => format!("On a CG iteration, {device} does not overtake the CPU at these sizes.\n"),
    };
    let verdicts: Vec<String> = crossings.iter().map(verdict).collect();
    if let Some(path) = &args.report {
        io::write_text(path, &page(&all, &verdicts))?;
    }
    let summary = if args.csv {
        csv(&records)
    } else {
        all.iter().map(tables).chain(verdicts).collect()
    };
    let overtakes: Vec<_> = crossings
        .iter()
        .map(|(device, rows)| json!({"device": device, "rows": rows}))
        .collect();
    let json = json!({"measurements": records, "overtakes": overtakes, "warnings": warnings});
    Ok(Outcome {
        json,
        summary,
        is_stdout_taken,
        warnings,
        ..Outcome::default()
    })
}

/// For each GPU, the fewest rows from which its CG iteration always beat the CPU's at like precision.
fn crossings(all: &[Measured]) -> Vec<(String, Option<usize>)> {
    let mut by_size: Vec<&Measured> = all.iter().collect();
    by_size.sort_by_key(|measured| measured.shape.rows);
    let mut crossings: Vec<(String, Option<usize>)> = Vec::new();
    for measured in by_size {
        let iterations = measured
            .measurements
            .iter()
            .filter(|each| each.kernel == "cg");
        for gpu in iterations
            .clone()
            .filter(|each| each.device.backend == Backend::Gpu)
        {
            let Some(cpu) = iterations.clone().find(|each| {
                (each.device.backend, each.precision) == (Backend::Cpu, gpu.precision)
            }) else {
                continue;
            };
            let name = format!("{} in {} precision", label(gpu), gpu.precision);
            let place = crossings
                .iter()
                .position(|(other, _)| *other == name)
                .unwrap_or(crossings.len());
            crossings.resize(crossings.len().max(place + 1), (name, None));
            let rows = &mut crossings[place].1;
            *rows = rows
                .or(Some(measured.shape.rows))
                .filter(|_| gpu.seconds < cpu.seconds);
        }
    }
    crossings
}
