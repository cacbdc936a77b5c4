//! `devices --check`, and adapters by index.

use crate::support::{Folder, parsed};

#[test]
fn every_adapter_passes_its_check() {
    let json = Folder::new().json("devices --check", 0);
    let (cpu, gpus) = json["devices"].as_array().unwrap().split_first().unwrap();
    assert!(cpu["check"].is_null() && !gpus.is_empty());
    for gpu in gpus {
        let comparisons = gpu["check"]["comparisons"].as_array().unwrap();
        assert_eq!(comparisons.len(), if gpu["f64"] == true { 32 } else { 16 });
        assert!(comparisons.iter().all(|each| each["passed"] == true));
        // No rounding at all would mean that the CPU had been compared with itself.
        let last = comparisons.iter().rfind(|each| each["name"] == "losses");
        assert!(last.unwrap()["distance"].as_f64().unwrap() > 1e-9);
        assert!(gpu["check"]["bytes_per_second"]["memory"].as_f64().unwrap() > 0.0);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_check_with_no_driver_does_not_pass() {
    let variables =
        ["VK_ICD_FILENAMES", "VK_DRIVER_FILES"].map(|name| (name, "/no/such/driver.json"));
    let folder = Folder::new();
    let output = folder
        .command("devices --check --json")
        .envs(variables)
        .output()
        .unwrap();
    assert!(
        parsed(&output, 3)["error"]
            .as_str()
            .unwrap()
            .contains("no GPU adapter")
    );
}

#[test]
fn an_adapter_is_chosen_by_the_index_that_is_listed() {
    let folder = Folder::new();
    let first = &folder.json("devices", 0)["devices"][1];
    let solved = folder.json(&format!("solve t.mtx --device {}", first["index"]), 0);
    assert!(solved["backend"] == "gpu" && solved["device"] == first["name"]);
    let refused = folder.json("solve t.mtx --device 9", 3);
    assert!(
        refused["error"]
            .as_str()
            .unwrap()
            .contains("has the index `9`")
    );
}
