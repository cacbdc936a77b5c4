//! A device that fails says so at every wait, and never panics.

use krylith_core::{Backend, DeviceError, LinearOperator};
use krylith_gpu::{Adapter, Device, Gpu, Request};

use crate::{adapter, band, open, open_with, store};

/// Goes on using a failed device, and returns the one error that every wait gives.
fn error_of(gpu: &Gpu<f32>) -> DeviceError {
    let a = store(gpu, &band(1_000, 1));
    let (x, mut y, mut xy) = (gpu.vector(&[1.0; 1_000]), gpu.zeros(1_000), gpu.scalar(1.0));
    let mut trail = Vec::new();
    a.apply_dot(gpu, &x, &mut y, &mut xy);
    gpu.axpy(1.0, &x, &mut y);
    gpu.guard(&xy, 0.0, &mut trail);
    gpu.on_host(&x, &mut y, |_, _| panic!("there is no input to compute on"));

    let error = gpu.settle(&mut trail).unwrap_err();
    assert_eq!(trail, []);
    assert_eq!(gpu.value(&xy), Err(error.clone()));
    assert_eq!(gpu.download(&y, &mut [0.0; 1_000]), Err(error.clone()));
    assert_eq!(gpu.device().wait(), Err(error.clone()));
    assert_eq!(gpu.device().time(|| ()), Err(error.clone()));
    error
}

#[test]
fn a_device_destroyed_in_mid_run_fails_every_wait() {
    // With nothing queued, with work queued, and with work submitted as well.
    for products in [0, 10, 300] {
        let gpu = open_with::<f32>(false, Some(2_048));
        let a = store(&gpu, &band(500, 1));
        let (x, mut y) = (gpu.vector(&[1.0; 500]), gpu.zeros(500));
        gpu.device().wait().unwrap();
        (0..products).for_each(|_| a.apply(&gpu, &x, &mut y));
        gpu.device().destroy();
        let error = gpu.download(&y, &mut [0.0; 500]).unwrap_err();
        assert!(matches!(error, DeviceError::Failed(_)), "{error}");
        assert_eq!(error_of(&gpu), error);
    }
}

#[test]
fn a_loss_shows_whatever_comes_next() {
    let gpu = open::<f32>();
    gpu.device().destroy();
    assert!(gpu.device().wait().is_err());

    let gpu = open::<f32>();
    gpu.device().destroy();
    assert!(matches!(error_of(&gpu), DeviceError::Failed(_)));
}

#[test]
fn a_vector_beyond_the_memory_is_out_of_memory() {
    let gpu = open::<f32>();
    assert_eq!(gpu.zeros(1 << 42).len(), 1 << 42);
    assert!(matches!(error_of(&gpu), DeviceError::OutOfMemory(_)));
}

#[test]
fn scalars_are_reused_until_too_many_are_alive() {
    let gpu = open::<f32>();
    let mut alive: Vec<_> = (0..1 << 16).map(|k| gpu.scalar(k.into())).collect();
    alive.swap_remove(7);
    alive.push(gpu.scalar(-1.0));
    let mut values = [0.0; 2];
    gpu.read(&alive[alive.len() - 2..], &mut values).unwrap();
    assert_eq!(values, [65_534.0, -1.0]);
    assert!(matches!(error_of(&gpu), DeviceError::OutOfMemory(_)));
}

#[test]
fn an_error_in_the_callers_commands_fails_the_device() {
    let gpu = open::<f32>();
    gpu.encode(&gpu.zeros(1), &mut gpu.zeros(1), |encoder, x, y| {
        encoder.copy_buffer_to_buffer(&x[0], 0, &y[0], 0, 4_096);
    });
    assert!(matches!(error_of(&gpu), DeviceError::Failed(_)));
}

#[test]
fn what_is_not_there_is_unavailable() {
    let without_f64 = Gpu::<f64>::new(open::<f32>().device());
    assert!(matches!(without_f64, Err(DeviceError::Unavailable(_))));

    let absent = Adapter {
        name: "absent".into(),
        ..adapter(false)
    };
    let opened = Device::open(&absent, &Request::default());
    assert!(matches!(opened, Err(DeviceError::Unavailable(_))));
}

#[test]
#[should_panic(expected = "the lengths differ")]
fn operands_of_the_wrong_length_panic() {
    let gpu = open::<f32>();
    gpu.axpy(1.0, &gpu.zeros(3), &mut gpu.zeros(4));
}

/// The drivers are loaded once in a process, so this runs itself again in one that has none.
#[test]
#[cfg(target_os = "linux")]
fn without_a_driver_there_are_no_adapters_and_no_noise() {
    const NO_DRIVER: &str = "/dev/null";
    if std::env::var("VK_ICD_FILENAMES").is_ok_and(|drivers| drivers == NO_DRIVER) {
        return assert_eq!(krylith_gpu::adapters(), []);
    }
    let output = std::process::Command::new(std::env::current_exe().unwrap())
        .arg("without_a_driver")
        .envs(["VK_ICD_FILENAMES", "VK_DRIVER_FILES"].map(|name| (name, NO_DRIVER)))
        .output()
        .unwrap();
    assert!(String::from_utf8_lossy(&output.stdout).contains(" 1 passed"));
    assert_eq!(String::from_utf8_lossy(&output.stderr), "");
}
