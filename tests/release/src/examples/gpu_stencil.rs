//! Solves a 2D Poisson problem that is never stored: a WGSL stencil on the caller's own device.

use krylith::wgpu;
use krylith::{Backend, Matrix, Options, Status};

const SIDE: usize = 128;

const STENCIL: &str = "
@group(0) @binding(0) var<storage, read_write> x: array<f32>;
@group(0) @binding(1) var<storage, read_write> y: array<f32>;
override SIDE: u32;

fn at(i: u32, j: u32) -> f32 {
    // A step below zero wraps round, and so fails this test too.
    if i < SIDE && j < SIDE { return x[j * SIDE + i]; }
    return 0.0;
}

@compute @workgroup_size(16, 16)
fn main(@builtin(global_invocation_id) id: vec3<u32>) {
    let i = id.x;
    let j = id.y;
    if i < SIDE && j < SIDE {
        y[j * SIDE + i] = 4.0 * at(i, j) - at(i - 1u, j) - at(i + 1u, j) - at(i, j - 1u) - at(i, j + 1u);
    }
}";

/// The same stencil in `f64`, by which the answer is checked.
fn stencil(x: &[f64], y: &mut [f64]) {
    let at = |i: usize, j: usize| {
        if i < SIDE && j < SIDE {
            x[j * SIDE + i]
        } else {
            0.0
        }
    };
    for (k, y) in y.iter_mut().enumerate() {
        let (i, j) = (k % SIDE, k / SIDE);
        *y = 4.0 * at(i, j)
            - at(i.wrapping_sub(1), j)
            - at(i + 1, j)
            - at(i, j.wrapping_sub(1))
            - at(i, j + 1);
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let instance = wgpu::Instance::new(wgpu::InstanceDescriptor::new_without_display_handle());
    let adapter = pollster::block_on(instance.request_adapter(&Default::default()))?;
    let (device, queue) = pollster::block_on(adapter.request_device(&Default::default()))?;
    let module = device.create_shader_module(wgpu::ShaderModuleDescriptor {
        label: Some("stencil"),
        source: wgpu::ShaderSource::Wgsl(STENCIL.into()),
    });
    let pipeline = device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
        label: Some("stencil"),
        layout: None,
        module: &module,
        entry_point: None,
        compilation_options: wgpu::PipelineCompilationOptions {
            constants: &[("SIDE", SIDE as f64)],
            ..Default::default()
        },
        cache: None,
    });

    let a = Matrix::from_fn(SIDE * SIDE, stencil).with_gpu_kernel(|encoder, x, y| {
        let entries = [(0, &x[0]), (1, &y[0])].map(|(binding, buffer)| wgpu::BindGroupEntry {
            binding,
            resource: buffer.as_entire_binding(),
        });
        let buffers = device.create_bind_group(&wgpu::BindGroupDescriptor {
            label: None,
            layout: &pipeline.get_bind_group_layout(0),
            entries: &entries,
        });
        let mut pass = encoder.begin_compute_pass(&Default::default());
        pass.set_pipeline(&pipeline);
        pass.set_bind_group(0, &buffers, &[]);
        pass.dispatch_workgroups(SIDE.div_ceil(16) as u32, SIDE.div_ceil(16) as u32, 1);
    })?;

    let mut options = Options::default();
    options.hardware.gpu = Some((device.clone(), queue));
    let report = krylith::solve(a, &vec![1.0; SIDE * SIDE], &options)?.report;
    println!(
        "{} on {}: residual {:.1e} after {} iterations",
        report.status, report.execution.device, report.residual, report.iterations
    );
    assert_eq!(
        (report.status, report.execution.backend),
        (Status::Converged, Backend::Gpu)
    );
    Ok(())
}
