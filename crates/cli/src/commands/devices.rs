//! `krylith devices`.

use krylith::Device;
use serde_json::json;

use crate::outcome::Outcome;
use crate::text;

pub fn run() -> Outcome {
    let devices = krylith::devices();
    let describe = |device: &Device| {
        let lines = [
            ("kind", device.kind.to_owned()),
            (
                "has",
                format!(
                    "{}; {}",
                    if device.has_f64 { "f64" } else { "no f64" },
                    device.details
                ),
            ),
            ("auto", device.verdict.to_owned()),
        ];
        format!(
            "{}: {}\n{}",
            device.backend,
            device.name,
            text::fields(lines)
        )
    };
    let mut summary: String = devices.iter().map(describe).collect();
    if devices.len() == 1 {
        summary += "gpu: no adapter was found\n";
    }
    let as_json = |device: &Device| {
        json!({
            "backend": device.backend.name(),
            "name": device.name,
            "kind": device.kind,
            "f64": device.has_f64,
            "details": device.details,
            "auto": device.verdict,
        })
    };
    Outcome {
        json: json!({"devices": devices.iter().map(as_json).collect::<Vec<_>>()}),
        summary,
        ..Outcome::default()
    }
}
