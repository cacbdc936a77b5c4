//! Measured rates are kept between runs, and the files that keep them can do no harm.

use std::cell::Cell;
use std::path::{Path, PathBuf};

use krylith_gpu::{Adapter, Device, Rates};
use krylith_runtime::selector::RateCache;
use serde_json::{Value, json};

use crate::{BIG, card};

/// Whether a new run, with its cache in this folder, has to probe the adapter.
fn is_probed(folder: &Path, adapter: &Adapter) -> bool {
    let (cache, probes) = (RateCache::new(Some(folder.into())), Cell::new(0));
    for _ in 0..2 {
        let probe = || {
            probes.set(probes.get() + 1);
            Ok(BIG)
        };
        assert_eq!(cache.rates(adapter, probe).unwrap(), BIG);
    }
    assert!(probes.get() <= 1);
    probes.get() == 1
}

fn only_file(folder: &Path) -> PathBuf {
    let files: Vec<_> = folder
        .read_dir()
        .unwrap()
        .map(|file| file.unwrap().path())
        .collect();
    assert_eq!(files.len(), 1, "{files:?}");
    files[0].clone()
}

#[test]
fn an_adapter_is_probed_once_for_each_driver_and_slot() {
    let folder = tempfile::tempdir().unwrap();
    let folder = &folder.path().join("not yet/made");
    let moved = Adapter {
        bus: "0000:02:00.0".into(),
        ..card()
    };
    let updated = Adapter {
        driver: "1.1".into(),
        ..card()
    };
    let probed = [
        &card(),
        &card(),
        &moved,
        &card(),
        &updated,
        &updated,
        &moved,
    ]
    .map(|adapter| is_probed(folder, adapter));
    assert_eq!(probed, [true, false, true, false, true, false, false]);
}

#[test]
fn a_corrupt_or_stale_file_is_ignored_and_replaced() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    is_probed(folder, &card());
    let file = only_file(folder);
    let good = std::fs::read(&file).unwrap();
    let saved: Value = serde_json::from_slice(&good).unwrap();
    let with = |pointer: &str, value: Value| {
        let mut changed = saved.clone();
        *changed.pointer_mut(pointer).unwrap() = value;
        changed.to_string().into_bytes()
    };
    let (now, day) = (saved["measured_at"].as_u64().unwrap(), 24 * 3600);
    for bad in [
        Vec::new(),
        good[..good.len() / 2].to_vec(),
        vec![0xff; 100],
        b"[]".to_vec(),
        vec![b'['; 100_000],
        with("/bandwidth", json!(0)),
        with("/bandwidth", json!(1e300)),
        with("/upload", json!(-12e9)),
        with("/dispatch", json!("fast")),
        with("/wait", Value::Null),
        with("/measured_at", json!(now - 31 * day)),
        with("/measured_at", json!(now + day)),
        with("/subject/krylith", json!("0.0.1")),
        with("/subject/adapter", json!("another card")),
    ] {
        std::fs::write(&file, &bad).unwrap();
        assert!(
            is_probed(folder, &card()),
            "{}",
            String::from_utf8_lossy(&bad)
        );
        assert!(!is_probed(folder, &card()));
    }
    std::fs::write(&file, with("/measured_at", json!(now - 29 * day))).unwrap();
    assert!(!is_probed(folder, &card()));
}

/// Permissions do not stop root, so these are paths that nobody can write.
#[test]
fn an_unwritable_cache_is_no_error() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    is_probed(folder, &card());
    let file = only_file(folder);
    assert!(is_probed(&file, &card()) && is_probed(&file, &card()));

    std::fs::remove_file(&file).unwrap();
    std::fs::create_dir(&file).unwrap();
    assert!(is_probed(folder, &card()) && is_probed(folder, &card()));
    assert_eq!(only_file(folder), file, "no draft is left behind");
}

#[test]
fn a_real_probe_gives_rates_that_the_cache_takes_back() {
    let (folder, adapter) = (tempfile::tempdir().unwrap(), &krylith_gpu::adapters()[0]);
    let rates = |probe: &dyn Fn() -> Rates| {
        RateCache::new(Some(folder.path().into()))
            .rates(adapter, || Ok(probe()))
            .unwrap()
    };
    let measured = rates(&|| {
        Device::open(adapter, &Default::default())
            .unwrap()
            .probe()
            .unwrap()
    });
    assert_eq!(rates(&|| panic!("{measured:?} was not kept")), measured);
}
