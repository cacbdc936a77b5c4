//! Pipelines, each compiled when it is first needed.

use std::collections::HashMap;
use std::sync::{Mutex, OnceLock};

use wgpu::BufferBindingType::{Storage, Uniform};

use crate::kernel::Kernel;
use crate::link::Link;
use crate::lock::lock;
use crate::precision::Precision;

#[derive(Clone)]
pub(crate) struct Pipeline {
    pub compiled: wgpu::ComputePipeline,
    /// The layout of bind group 1.
    pub operands: wgpu::BindGroupLayout,
}

/// Those of one wgpu device.
pub(crate) struct Pipelines {
    /// The WGSL that adds across threads.
    pub sums: String,
    common: OnceLock<wgpu::BindGroupLayout>,
    compiled: Mutex<HashMap<(Kernel, Precision), Pipeline>>,
}

impl Pipelines {
    pub fn new(sums: &str) -> Self {
        Self {
            sums: sums.to_owned(),
            common: OnceLock::new(),
            compiled: Mutex::default(),
        }
    }

    /// The layout of bind group 0: the parameters and the state.
    pub fn common(&self, link: &Link) -> &wgpu::BindGroupLayout {
        let buffers = [Uniform, Storage { read_only: false }];
        (self.common).get_or_init(|| link.watch(|| layout(link, buffers)))
    }

    pub fn get(&self, link: &Link, kernel: Kernel, real: Precision) -> Pipeline {
        let compile = || link.watch(|| compile(link, self, kernel, real));
        let mut compiled = lock(&self.compiled);
        compiled
            .entry((kernel, real))
            .or_insert_with(compile)
            .clone()
    }
}

fn compile(link: &Link, pipelines: &Pipelines, kernel: Kernel, real: Precision) -> Pipeline {
    link.compilations.add(1);
    let device = &link.device;
    let label = format!("{kernel:?} in {}", real.wgsl());

    let descriptor = wgpu::ShaderModuleDescriptor {
        label: Some(&label),
        source: wgpu::ShaderSource::Wgsl(kernel.source(real, &pipelines.sums).into()),
    };
    // wgpu would add a counter to each loop to force it to end, which keeps drivers from unrolling
    // it.
    let checks = wgpu::ShaderRuntimeChecks {
        force_loop_bounding: false,
        ..wgpu::ShaderRuntimeChecks::checked()
    };
    // SAFETY: every loop in the shaders counts towards a bound that is fixed before it starts and
    // far from overflow. Accesses stay checked.
    let module = unsafe { device.create_shader_module_trusted(descriptor, checks) };

    let (written, read) = kernel.operands();
    let access = (0..written + read).map(|k| Storage {
        read_only: k >= written,
    });
    let operands = layout(link, access);
    let pipeline_layout = device.create_pipeline_layout(&wgpu::PipelineLayoutDescriptor {
        label: Some(&label),
        bind_group_layouts: &[Some(pipelines.common(link)), Some(&operands)],
        immediate_size: 0,
    });
    let compiled = device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
        label: Some(&label),
        layout: Some(&pipeline_layout),
        module: &module,
        entry_point: Some(kernel.entry_point()),
        compilation_options: wgpu::PipelineCompilationOptions {
            constants: &[],
            // Workgroup memory needs no zeroing, as the reductions write every word that they read.
            zero_initialize_workgroup_memory: false,
        },
        cache: None,
    });
    Pipeline { compiled, operands }
}

fn layout(
    link: &Link,
    buffers: impl IntoIterator<Item = wgpu::BufferBindingType>,
) -> wgpu::BindGroupLayout {
    let entry = |(binding, ty)| wgpu::BindGroupLayoutEntry {
        binding,
        visibility: wgpu::ShaderStages::COMPUTE,
        ty: wgpu::BindingType::Buffer {
            ty,
            has_dynamic_offset: ty == Uniform,
            min_binding_size: None,
        },
        count: None,
    };
    let entries: Vec<_> = (0..).zip(buffers).map(entry).collect();
    link.device
        .create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor {
            label: None,
            entries: &entries,
        })
}
