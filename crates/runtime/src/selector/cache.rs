//! Keeps each adapter's measured rates in a file, so that it is probed once rather than by every run.
//!
//! The files only save time. One that cannot be read, is out of date or cannot be written is passed over.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::time::SystemTime;

use krylith_gpu::{Adapter, Rates};
use serde_json::{Value, json};

use crate::error::Error;

/// A measurement may have been made while the card was busy, so it is not kept beyond 30 days.
const LIFETIME_SECONDS: u64 = 30 * 24 * 3600;
const LONGEST_FILE: u64 = 1 << 12;

/// The rates of adapters, from memory, from a folder or from a probe.
pub struct RateCache {
    folder: Option<PathBuf>,
    known: Mutex<Vec<(Adapter, Result<Rates, Error>)>>,
}

impl RateCache {
    /// Without a folder it remembers only while it lives.
    pub fn new(folder: Option<PathBuf>) -> Self {
        Self {
            folder,
            known: Mutex::default(),
        }
    }

    /// Calls `probe` at most once for an adapter, and not at all if its file is valid.
    pub fn rates(
        &self,
        adapter: &Adapter,
        probe: impl FnOnce() -> Result<Rates, Error>,
    ) -> Result<Rates, Error> {
        let known = || self.known.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, rates)) = known().iter().find(|(known, _)| known == adapter) {
            return rates.clone();
        }
        let path = self
            .folder
            .as_ref()
            .map(|folder| folder.join(file_name(adapter)));
        let saved = path.as_ref().and_then(|path| load(path, adapter));
        // The lock is not held here, as the probe uses the thread pool, whose other jobs may come here too.
        let rates = saved.map_or_else(probe, Ok);
        if let (Some(path), None, Ok(rates)) = (path, saved, &rates) {
            let _ = save(&path, adapter, rates);
        }
        known().push((adapter.clone(), rates.clone()));
        rates
    }
}

/// Identical cards can sit in slots of different speeds, so each has a file.
fn file_name(
    Adapter {
        api, model, bus, ..
    }: &Adapter,
) -> String {
    let stem = format!("{api}-{:04x}-{:04x}-{bus}", model.0, model.1);
    stem.trim_end_matches('-')
        .replace(|c: char| !c.is_ascii_alphanumeric(), "-")
        + ".json"
}

/// What a measurement holds for.
fn subject(adapter: &Adapter) -> Value {
    json!({
        "adapter": adapter.name,
        "driver": adapter.driver,
        "krylith": env!("CARGO_PKG_VERSION"),
        "debug_build": cfg!(debug_assertions),
    })
}

fn now() -> u64 {
    SystemTime::UNIX_EPOCH
        .elapsed()
        .map_or(0, |time| time.as_secs())
}

fn load(path: &Path, adapter: &Adapter) -> Option<Rates> {
    let file = path.is_file().then(|| std::fs::File::open(path))?.ok()?;
    let saved: Value =
        serde_json::from_reader(std::io::BufReader::new(file.take(LONGEST_FILE))).ok()?;
    let age = now().checked_sub(saved["measured_at"].as_u64()?)?;
    // The ranges are far wider than those of real devices.
    let speed = |name: &str| {
        saved[name]
            .as_f64()
            .filter(|speed| (1e6..1e14).contains(speed))
    };
    let time = |name: &str| {
        saved[name]
            .as_f64()
            .filter(|time| (1e-8..1.0).contains(time))
    };
    (saved["subject"] == subject(adapter) && age <= LIFETIME_SECONDS).then_some(Rates {
        bandwidth: speed("bandwidth")?,
        upload: speed("upload")?,
        download: speed("download")?,
        dispatch: time("dispatch")?,
        wait: time("wait")?,
    })
}

/// Writes under another name first, so that no other process reads half a file.
fn save(path: &Path, adapter: &Adapter, rates: &Rates) -> std::io::Result<()> {
    let saved = json!({
        "subject": subject(adapter),
        "measured_at": now(),
        "bandwidth": rates.bandwidth,
        "upload": rates.upload,
        "download": rates.download,
        "dispatch": rates.dispatch,
        "wait": rates.wait,
    });
    let draft = path.with_extension(format!("{}.tmp", std::process::id()));
    path.parent().map_or(Ok(()), std::fs::create_dir_all)?;
    std::fs::write(&draft, format!("{saved:#}\n"))
        .and_then(|()| std::fs::rename(&draft, path))
        .inspect_err(|_| drop(std::fs::remove_file(&draft)))
}
