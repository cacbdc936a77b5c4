//! The caller's own device and commands, and timing.

use krylith_core::Backend;
use krylith_gpu::{Device, Gpu, wgpu};

use crate::{fetch, open, open_with};

fn copy_by_hand(encoder: &mut wgpu::CommandEncoder, x: &[wgpu::Buffer], y: &[wgpu::Buffer]) {
    for (x, y) in x.iter().zip(y) {
        encoder.copy_buffer_to_buffer(x, 0, y, 0, x.size());
    }
}

#[test]
fn the_callers_commands_run_in_order_on_every_shard() {
    let gpu = open_with::<f32>(true, Some(1_024));
    let (mut x, mut y) = (gpu.vector(&[1.0; 600]), gpu.zeros(600));
    gpu.scale(2.0, &mut x);
    gpu.encode(&x, &mut y, |encoder, x, y| {
        let sizes: Vec<_> = x.iter().map(wgpu::Buffer::size).collect();
        assert_eq!(sizes, [1_024, 1_024, 352]);
        copy_by_hand(encoder, x, y);
    });
    gpu.scale(5.0, &mut x);
    gpu.axpy(1.0, &x, &mut y);
    assert_eq!(fetch(&gpu, &y), [12.0; 600]);
    assert_eq!(gpu.device().counters().submissions, 1);
}

#[test]
fn the_callers_own_device_serves() {
    let descriptor = wgpu::InstanceDescriptor::new_without_display_handle_from_env();
    let instance = wgpu::Instance::new(descriptor);
    let adapter = pollster::block_on(instance.request_adapter(&Default::default())).unwrap();
    let (device, queue) = pollster::block_on(adapter.request_device(&Default::default())).unwrap();
    let gpu = Gpu::<f32>::new(&Device::from_wgpu(device.clone(), queue)).unwrap();
    assert_eq!(gpu.device().adapter().name, adapter.get_info().name);
    assert!(!gpu.device().has_f64());

    let (x, mut y) = (gpu.vector(&[1.0, 2.0]), gpu.zeros(2));
    gpu.encode(&x, &mut y, copy_by_hand);
    gpu.axpy(2.0, &x, &mut y);
    assert_eq!(fetch(&gpu, &y), [3.0, 6.0]);

    device.destroy();
    assert!(gpu.device().wait().is_err());
}

#[test]
fn work_is_timed_by_the_device_where_it_has_timestamps() {
    for (gpu, is_baseline) in [(open::<f32>(), false), (open_with(true, None), true)] {
        let (x, mut y) = (gpu.zeros(1 << 20), gpu.zeros(1 << 20));
        let timing = gpu.device().time(|| gpu.axpy(1.0, &x, &mut y)).unwrap();
        let has_timestamps = gpu.device().adapter().has_timestamps && !is_baseline;
        assert_eq!(timing.device.is_some(), has_timestamps);
        let device = timing.device.unwrap_or(timing.wall);
        assert!(!device.is_zero() && device <= timing.wall, "{timing:?}");
    }
}

#[test]
fn threads_can_share_a_device() {
    let gpu = open::<f32>();
    std::thread::scope(|scope| {
        for value in [1.0, 2.0, 3.0] {
            let gpu = &gpu;
            scope.spawn(move || {
                for _ in 0..20 {
                    let (x, mut xx) = (gpu.vector(&[value; 3_000]), gpu.scalar(0.0));
                    gpu.dot(&x, &x, &mut xx);
                    assert_eq!(gpu.value(&xx), Ok(3_000.0 * value * value));
                }
            });
        }
    });
}
