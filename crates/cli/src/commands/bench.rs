//! `krylith bench`.

use krylith::gallery::Family;
use krylith::io::{self, SparseMatrix};
use krylith::throughput::{self, Measurement};
use krylith::{Backend, Precision};
use serde_json::{Value, json};

use super::check_outputs;
use crate::args::{Bench, Style};
use crate::outcome::{Failure, Outcome};
use crate::progress::Bar;
use crate::text::{self, count};

struct Measured {
    name: String,
    shape: (usize, usize),
    nonzeros: usize,
    measurements: Vec<Measurement>,
}

pub fn run(args: &Bench, style: Style) -> Result<Outcome, Failure> {
    let is_stdout_taken = check_outputs(&args.output, &args.matrices)?;
    let mut bar = Bar::new(style);
    bar.stage("measuring the streaming bandwidth");
    let bench = throughput::Bench::new(&args.hardware.options())?;
    let (mut all, mut warnings) = (Vec::new(), Vec::new());
    let mut measure = |name: String, a: SparseMatrix| {
        bar.stage(format!("measuring {name}"));
        bench.measure(&a).map(|measurements| {
            all.push(Measured {
                name,
                shape: a.shape(),
                nonzeros: a.nnz(),
                measurements,
            })
        })
    };
    for path in &args.matrices {
        let loaded = io::read_sparse(path)?;
        warnings.extend(loaded.warnings);
        measure(path.display().to_string(), loaded.matrix)?;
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
    let summary = if args.csv {
        csv(&records)
    } else {
        let verdict = |(device, rows): &(String, Option<usize>)| match rows {
            Some(rows) => format!(
                "On a CG iteration, {device} overtakes the CPU from {} rows.\n",
                count(*rows)
            ),
            None => {
                format!("On a CG iteration, {device} does not overtake the CPU at these sizes.\n")
            }
        };
        all.iter()
            .map(tables)
            .chain(crossings.iter().map(verdict))
            .collect()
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

fn record(measured: &Measured, each: &Measurement) -> Value {
    json!({
        "matrix": measured.name,
        "rows": measured.shape.0,
        "nonzeros": measured.nonzeros,
        "backend": each.device.backend.name(),
        "device": each.device.name,
        "software": each.device.kind == "software",
        "precision": each.precision.name(),
        "kernel": each.kernel,
        "layout": each.layout,
        "seconds": each.seconds,
        "spread": each.spread,
        "device_seconds": each.device_seconds,
        "bytes": each.bytes,
        "gb_per_s": each.bytes / each.seconds / 1e9,
        "gflop_per_s": each.flops / each.seconds / 1e9,
        "stream_gb_per_s": each.bandwidth.map(|bandwidth| bandwidth / 1e9),
        "share": share(each),
        "error": each.error,
    })
}

fn share(each: &Measurement) -> Option<f64> {
    each.bandwidth
        .map(|bandwidth| each.bytes / each.seconds / bandwidth)
}

fn csv(records: &[Value]) -> String {
    let cell = |value: &Value| match value {
        Value::Null => String::new(),
        Value::String(string) => text::csv_text(string),
        number => number.to_string(),
    };
    let records = records.iter().filter_map(Value::as_object);
    let header = records
        .clone()
        .take(1)
        .map(|record| record.keys().cloned().collect::<Vec<_>>());
    let rows = records.map(|record| record.values().map(cell).collect());
    header
        .chain(rows)
        .map(|cells| cells.join(",") + "\n")
        .collect()
}

fn label(each: &Measurement) -> String {
    let software = if each.device.kind == "software" {
        ", a software adapter"
    } else {
        ""
    };
    format!("{} ({}{software})", each.device.backend, each.device.name)
}

fn tables(measured: &Measured) -> String {
    let table = |group: &[Measurement]| {
        let header = [
            "",
            "kernel",
            "time",
            "spread",
            "on device",
            "GB/s",
            "GFLOP/s",
            "of stream",
            "layout",
        ];
        let row = |each: &Measurement| {
            vec![
                String::new(),
                each.kernel.to_owned(),
                text::seconds(each.seconds),
                format!("±{:.0}%", 50.0 * each.spread),
                each.device_seconds.map(text::seconds).unwrap_or_default(),
                format!("{:.1}", each.bytes / each.seconds / 1e9),
                share(each)
                    .map(|_| format!("{:.1}", each.flops / each.seconds / 1e9))
                    .unwrap_or_default(),
                share(each).map_or("transfer".to_owned(), |share| {
                    format!("{:.0}%", 100.0 * share)
                }),
                each.layout.to_owned(),
            ]
        };
        let rows: Vec<_> = [header.map(String::from).to_vec()]
            .into_iter()
            .chain(group.iter().map(row))
            .collect();
        let real = if group[0].precision == Precision::Mixed {
            "f32"
        } else {
            "f64"
        };
        let stream = group[0].bandwidth.unwrap_or_default() / 1e9;
        format!(
            "{} in {real}, streaming {stream:.1} GB/s\n{}\n",
            label(&group[0]),
            text::table(&rows)
        )
    };
    let groups = measured
        .measurements
        .chunk_by(|x, y| (&x.device.name, x.precision) == (&y.device.name, y.precision));
    let (rows, cols) = measured.shape;
    format!(
        "{}: {}\n\n{}",
        measured.name,
        text::shape(rows, cols, measured.nonzeros),
        groups.map(table).collect::<String>()
    )
}

/// For each GPU, the fewest rows from which its CG iteration always beat the CPU's at like precision.
fn crossings(all: &[Measured]) -> Vec<(String, Option<usize>)> {
    let mut by_size: Vec<&Measured> = all.iter().collect();
    by_size.sort_by_key(|measured| measured.shape.0);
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
                .or(Some(measured.shape.0))
                .filter(|_| gpu.seconds < cpu.seconds);
        }
    }
    crossings
}
