//! The adapter for a caller who asks for one.

use krylith::{ErrorKind, Hardware, Precision};
use krylith_gpu::{Adapter, AdapterKind};
use krylith_runtime::selector::named;

use crate::adapter;

fn machine() -> Vec<Adapter> {
    let adapters = [
        adapter("Soft 1", AdapterKind::Software, 64.0),
        Adapter {
            has_f64: false,
            ..adapter("Chip", AdapterKind::Integrated, 4.0)
        },
        adapter("Card 4090", AdapterKind::Discrete, 24.0),
        adapter("Card 4090", AdapterKind::Discrete, 24.0),
    ];
    (adapters.into_iter().enumerate())
        .map(|(index, adapter)| Adapter { index, ..adapter })
        .collect()
}

fn asking_for(device: Option<&str>) -> Hardware {
    let mut hardware = Hardware::default();
    hardware.device = device.map(String::from);
    hardware
}

#[test]
fn the_best_is_taken_unless_a_name_or_an_index_is_given() {
    let index = |device| named(&machine(), &asking_for(device), 0).unwrap().index;
    let devices = [
        None,
        Some("soft"),
        Some("CHIP"),
        Some("4090"),
        Some("0"),
        Some("1"),
        Some("3"),
    ];
    assert_eq!(devices.map(index), [2, 0, 1, 2, 0, 1, 3]);
    assert_eq!(
        named(&machine()[..2], &asking_for(None), 0).unwrap().name,
        "Chip"
    );
}

#[test]
fn ranks_on_a_node_spread_over_the_best_cards() {
    let indices = |device| {
        [0, 1, 2, 3].map(|rank| named(&machine(), &asking_for(device), rank).unwrap().index)
    };
    assert_eq!(indices(None), [2, 3, 2, 3]);
    assert_eq!(indices(Some("card")), [2, 3, 2, 3]);
    assert_eq!(indices(Some("3")), [3; 4]);
}

#[test]
fn what_is_not_there_is_refused_by_name() {
    let refusal = |hardware: &Hardware| {
        let error = named(&machine(), hardware, 0).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::System);
        error.to_string()
    };
    assert!(refusal(&asking_for(Some("4"))).starts_with("no GPU adapter has the index `4`"));
    assert!(refusal(&asking_for(Some("other"))).contains("Soft 1 (index 0), Chip (index 1)"));
    let mut hardware = asking_for(Some("chip"));
    hardware.precision = Precision::F64;
    assert!(refusal(&hardware).starts_with("Chip has no f64"));
}
