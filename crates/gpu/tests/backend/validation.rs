//! The other tests run clean under Vulkan's validation layers, synchronisation checks included.

use std::process::Command;

use krylith_gpu::wgpu;

use crate::open;

const CONTROL: &str = "KRYLITH_BREAK_A_VULKAN_RULE";

/// What this program prints when it is run again under the layers, which report on standard output.
fn run_under_layers(configure: impl FnOnce(&mut Command) -> &mut Command) -> String {
    let mut command = Command::new(std::env::current_exe().unwrap());
    let synchronisation = "VK_VALIDATION_FEATURE_ENABLE_SYNCHRONIZATION_VALIDATION_EXT";
    configure(&mut command)
        .env("VK_INSTANCE_LAYERS", "VK_LAYER_KHRONOS_validation")
        .env("VK_LAYER_ENABLES", synchronisation)
        // These would have wgpu take the reports for its own log.
        .envs([("WGPU_VALIDATION", "0"), ("WGPU_DEBUG", "0")]);
    let output = command.output().unwrap();
    let printed = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    assert!(output.status.success(), "{printed}");
    printed
}

fn has_report(printed: &str) -> bool {
    printed.contains("Validation Error") || printed.contains("Validation Warning")
}

#[test]
fn the_other_tests_raise_no_report() {
    let printed = run_under_layers(|command| command.args(["--skip", "validation::"]));
    assert!(printed.contains("products_are_exact_in_every_layout"));
    assert!(!has_report(&printed), "{printed}");
}

/// Without this, missing layers would pass for a clean run.
#[test]
fn a_broken_rule_is_reported() {
    if std::env::var_os(CONTROL).is_some() {
        return leak_a_fence();
    }
    let printed = run_under_layers(|command| command.arg("a_broken_rule").env(CONTROL, "1"));
    assert!(
        has_report(&printed),
        "are Vulkan's validation layers installed?\n{printed}"
    );
}

/// Vulkan requires that a device outlive its objects.
fn leak_a_fence() {
    let gpu = open::<f32>();
    let (device, _) = gpu.device().as_wgpu();
    // SAFETY: the device is alive, and the fence is never used.
    unsafe {
        let vulkan = device.as_hal::<wgpu::hal::api::Vulkan>().unwrap();
        let fence = vulkan.raw_device().create_fence(&Default::default(), None);
        fence.unwrap();
    }
}
