//! `krylith devices`.

use krylith::check::{self, Check, Comparison};
use krylith::{Device, Error, Precision};
use serde_json::{Value, json};

use crate::outcome::{Failure, Outcome, SYSTEM_FAILURE};
use crate::text;

/// List the CPU and every GPU adapter, with what `auto` thinks of each
#[derive(clap::Args)]
pub struct Args {
    /// Compare every kernel and a solve of each kind on each adapter with the CPU, and measure its rates
    #[arg(long)]
    check: bool,
}

pub fn run(args: &Args) -> Result<Outcome, Failure> {
    let devices = krylith::devices();
    let (mut summary, mut listed, mut has_passed) = (String::new(), Vec::new(), true);
    if args.check {
        if devices.len() == 1 {
            return Err(Failure::system(
                "there is no GPU adapter to check: install a Vulkan, Metal or Direct3D 12 driver",
            ));
        }
        let (version, os, arch) = (
            env!("CARGO_PKG_VERSION"),
            std::env::consts::OS,
            std::env::consts::ARCH,
        );
        summary += &format!("krylith {version} on {os} {arch}\n");
    }
    for device in &devices {
        summary += &describe(device);
        let mut json = json!({
            "backend": device.backend.name(),
            "index": device.index,
            "name": device.name,
            "kind": device.kind,
            "f64": device.has_f64,
            "details": device.details,
            "auto": device.verdict,
        });
        if let Some(check) = device.index.filter(|_| args.check).map(check::adapter) {
            has_passed &= check.as_ref().is_ok_and(Check::has_passed);
            summary += &match &check {
                Ok(check) => describe_check(check),
                Err(error) => format!("  FAILED: {error}\n"),
            };
            json["check"] = check_as_json(&check);
        }
        listed.push(json);
    }
    if devices.len() == 1 {
        summary += "gpu: no adapter was found\n";
    }
    Ok(Outcome {
        json: json!({"devices": listed}),
        summary,
        code: if has_passed { 0 } else { SYSTEM_FAILURE },
        ..Outcome::default()
    })
}

fn describe(device: &Device) -> String {
    let precision = if device.has_f64 { "f64" } else { "no f64" };
    let index = device.index.map(|index| ("index", index.to_string()));
    let lines = index.into_iter().chain([
        ("kind", device.kind.to_owned()),
        ("has", format!("{precision}; {}", device.details)),
        ("auto", device.verdict.to_owned()),
    ]);
    format!(
        "{}: {}\n{}",
        device.backend,
        device.name,
        text::fields(lines)
    )
}

fn describe_check(check: &Check) -> String {
    let (rates, speed) = (check.rates, |bytes: f64| text::number(bytes / 1e9, 3));
    let facts = text::fields([
        (
            "sums",
            format!(
                "{} subgroup operations",
                if check.uses_subgroups {
                    "with"
                } else {
                    "without"
                }
            ),
        ),
        (
            "GB/s",
            format!(
                "{} in memory, {} up, {} down",
                speed(rates.bandwidth),
                speed(rates.upload),
                speed(rates.download)
            ),
        ),
        (
            "times",
            format!(
                "{} a dispatch, {} a wait",
                text::seconds(rates.dispatch),
                text::seconds(rates.wait)
            ),
        ),
        (
            "check",
            if check.has_passed() {
                "passed"
            } else {
                "FAILED"
            }
            .to_owned(),
        ),
    ]);
    let cell = |each: &Comparison| match &each.distance {
        Ok(distance) if each.has_passed() => format!("{distance:.0e}"),
        Ok(distance) => format!("FAILED: {distance:.0e} exceeds {:.0e}", each.allowed),
        Err(error) => format!("FAILED: {error}"),
    };
    let row = |same: &[Comparison]| {
        let cells = [Precision::F64, Precision::Mixed].map(|precision| {
            let found = same.iter().find(|each| each.precision == precision);
            found.map_or("-".to_owned(), cell)
        });
        [[String::new(), same[0].name.to_owned()], cells].concat()
    };
    let mut rows = vec![
        ["", "distance from the CPU", "f64", "f32"]
            .map(String::from)
            .to_vec(),
    ];
    rows.extend(check.comparisons.chunk_by(|a, b| a.name == b.name).map(row));
    format!("{facts}\n{}", text::table(&rows))
}

fn check_as_json(check: &Result<Check, Error>) -> Value {
    let comparison = |each: &Comparison| {
        json!({
            "name": each.name,
            "precision": each.precision.name(),
            "passed": each.has_passed(),
            "distance": each.distance.as_ref().ok(),
            "allowed": each.allowed,
            "error": each.distance.as_ref().err().map(Error::to_string),
        })
    };
    match check {
        Ok(check) => json!({
            "passed": check.has_passed(),
            "subgroups": check.uses_subgroups,
            "bytes_per_second": {
                "memory": check.rates.bandwidth,
                "upload": check.rates.upload,
                "download": check.rates.download,
            },
            "seconds": {"dispatch": check.rates.dispatch, "wait": check.rates.wait},
            "comparisons": check.comparisons.iter().map(comparison).collect::<Vec<_>>(),
        }),
        Err(error) => json!({"passed": false, "error": error.to_string()}),
    }
}
