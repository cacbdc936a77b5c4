//! Listing, testing, keeping and measuring devices.

use krylith_core::Backend;
use krylith_gpu::{Adapter, Device, Gpu, without_twins};
use krylith_shaders::{SUM_SUBGROUP, SUM_WORKGROUP};

use crate::{adapter, open};

fn sum_of_squares(device: &Device) -> f64 {
    let gpu = Gpu::<f32>::new(device).unwrap();
    let (x, mut xx) = (gpu.vector(&[2.0; 5_000]), gpu.scalar(0.0));
    gpu.dot(&x, &x, &mut xx);
    gpu.value(&xx).unwrap()
}

/// The sums with one line of them changed.
fn broken(sums: &str, line: &str, fault: &str) -> String {
    assert!(sums.contains(line));
    sums.replace(line, fault)
}

#[test]
fn a_failed_self_test_drops_subgroups_and_then_the_device() {
    let gpu = open::<f64>();
    let tested = gpu.device().self_tested().unwrap();
    assert!(tested.uses_subgroups());
    assert_eq!(tested.counters(), Default::default());

    let half_full = broken(
        SUM_SUBGROUP,
        "thread.subgroup * thread.width",
        "2u * thread.subgroup * thread.width",
    );
    let bad_shuffle = broken(SUM_SUBGROUP, "subgroupShuffleXor(sum, gap)", "sum");
    for fault in [&half_full, &bad_shuffle, "no shader at all"] {
        let tested = gpu
            .device()
            .with_first_correct(&[fault, SUM_WORKGROUP])
            .unwrap();
        assert!(!tested.uses_subgroups());
        assert_eq!(sum_of_squares(&tested), 20_000.0);
    }
    let short = broken(SUM_WORKGROUP, "var k = 1u", "var k = 2u");
    let error = gpu
        .device()
        .with_first_correct(&[&half_full, &short])
        .unwrap_err();
    assert!(
        error
            .to_string()
            .contains("failed its self-test (a product is wrong in f32)"),
        "{error}"
    );
}

#[test]
fn pipelines_are_kept_for_the_next_solve_unless_the_device_was_lost() {
    let acquire = || Device::acquire(&adapter(false), false).unwrap();
    let compilations = |device: &Device| {
        let gpu = Gpu::<f32>::new(device).unwrap();
        gpu.scale(2.0, &mut gpu.zeros(1));
        assert_eq!(sum_of_squares(device), 20_000.0);
        device.compilations()
    };
    assert_eq!(
        compilations(&acquire()),
        1,
        "the self-test has compiled the sums"
    );
    let (again, another) = (acquire(), acquire());
    assert_eq!((compilations(&again), compilations(&another)), (0, 1));
    assert!(again.as_wgpu() != another.as_wgpu());

    // One is lost in use, and the other while it is idle.
    let (idle, _) = another.as_wgpu();
    let idle = idle.clone();
    again.destroy();
    drop((again, another));
    idle.destroy();
    assert_eq!(compilations(&acquire()), 1);
}

#[test]
fn a_card_under_several_drivers_is_listed_once() {
    let listing = |name: &str, model, (api, driver): (&str, &str), bus: &str| {
        let adapter = Adapter {
            model: (0x1002, model),
            api: api.into(),
            driver: driver.into(),
            bus: bus.into(),
            has_f64: api == "vulkan",
            ..adapter(false)
        };
        (adapter, name.to_owned())
    };
    let (vulkan, other_vulkan, dx12) = (("vulkan", "radv"), ("vulkan", "amdvlk"), ("dx12", "31.0"));
    let kept = without_twins(vec![
        listing("first under dx12", 1, dx12, "01:00"),
        listing("second under dx12", 1, dx12, "01:00"),
        listing("only under dx12", 2, dx12, ""),
        listing("first", 1, vulkan, "01:00"),
        listing("second", 1, vulkan, "02:00"),
        listing("second again", 1, other_vulkan, "02:00"),
        listing("third", 1, other_vulkan, "03:00"),
        listing("no address", 3, vulkan, ""),
        listing("nor has its like", 3, vulkan, ""),
    ]);
    let names = [
        "only under dx12",
        "first",
        "second",
        "third",
        "no address",
        "nor has its like",
    ];
    let kept: Vec<_> = kept
        .iter()
        .map(|(adapter, name)| (adapter.index, &**name))
        .collect();
    assert_eq!(kept, names.into_iter().enumerate().collect::<Vec<_>>());
}
