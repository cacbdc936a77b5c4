//! The GPU backend's product beside a naive one-row-a-thread shader, on the same adapter.
//!
//! `cargo bench -p krylith-benches --bench gpu_spmv -- A.mtx ...`

use std::error::Error;
use std::path::Path;
use std::time::Instant;

use krylith_core::{Backend, CsrView, LinearOperator, Random, Structure};
use krylith_gpu::wgpu::{self, util::DeviceExt};
use krylith_gpu::{AdapterKind, Device, Gpu, GpuReal, Request, Vector};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const SAMPLES: usize = 9;
/// A sample repeats the product until it takes about this long, to hide the cost of submitting.
const SAMPLE_SECONDS: f64 = 0.01;
const NAIVE_WORKGROUP: usize = 256;

fn main() -> Result<()> {
    krylith_gpu::quiet_drivers();
    let arguments = std::env::args().skip(1);
    let paths: Vec<_> = arguments.filter(|a| !a.starts_with("--")).collect();
    if paths.is_empty() {
        println!("gpu_spmv: name one or more Matrix Market files after `--`");
        return Ok(());
    }
    let device = open_best_device()?;
    println!(
        "{:<14} {:<4} {:<9} {:>9} {:>9} {:>9} {:>6} {:>8} {:>9} {:>7}",
        "matrix",
        "real",
        "layout",
        "set-up ms",
        "ms",
        "naive ms",
        "ratio",
        "MB",
        "naive MB",
        "GB/s"
    );
    for path in paths {
        let matrix = krylith_io::read_sparse(&path)?.matrix;
        let offsets = matrix.proper_indptr();
        let a = CsrView {
            cols: matrix.cols(),
            offsets: &offsets,
            columns: matrix.indices(),
            values: matrix.data(),
        };
        let name = Path::new(&path).file_stem().unwrap_or_default();
        if device.has_f64() {
            compare::<f64>(&device, &name.to_string_lossy(), a)?;
        }
        compare::<f32>(&device, &name.to_string_lossy(), a)?;
    }
    Ok(())
}

fn open_best_device() -> Result<Device> {
    let rank = |kind| (kind == AdapterKind::Software, kind != AdapterKind::Discrete);
    let adapters = krylith_gpu::adapters();
    let adapter = adapters.iter().min_by_key(|adapter| rank(adapter.kind));
    let adapter = adapter.ok_or("there is no GPU adapter")?;
    println!("{} on {}", adapter.name, adapter.api);
    if adapter.kind == AdapterKind::Software {
        println!("This is a software adapter: its times say nothing of a real GPU's.");
    }
    let request = Request {
        f64: adapter.has_f64,
        ..Request::default()
    };
    Ok(Device::open(adapter, &request)?)
}

fn compare<T: GpuReal>(device: &Device, name: &str, a: CsrView<'_>) -> Result<()> {
    let gpu = Gpu::<T>::new(device)?;
    let host_x = Random::new(1).vector(a.cols);
    let x = gpu.vector(&host_x);
    let (mut y, mut naive_y) = (gpu.zeros(a.rows()), gpu.zeros(a.rows()));

    let start = Instant::now();
    let matrix = gpu.matrix(a, Structure::GENERAL);
    device.wait()?;
    let setup = start.elapsed().as_secs_f64();
    let naive = Naive::new(&gpu, a, &x, &mut naive_y)?;

    let [seconds, naive_seconds] = median_seconds(
        device,
        [&mut || matrix.apply(&gpu, &x, &mut y), &mut || {
            naive.apply(&gpu, &x, &mut naive_y)
        }],
    )?;
    check(&gpu, a, &host_x, &y).map_err(|error| format!("{name}: {error}"))?;
    check(&gpu, a, &host_x, &naive_y).map_err(|error| format!("{name}, naive: {error}"))?;

    let vector_bytes = ((a.rows() + a.cols) * size_of::<T>()) as u64;
    let [bytes, naive_bytes] = [matrix.bytes(), naive.bytes].map(|b| (b + vector_bytes) as f64);
    println!(
        "{name:<14} {:<4} {:<9} {:>9.1} {:>9.3} {:>9.3} {:>6.2} {:>8.1} {:>9.1} {:>7.1}",
        std::any::type_name::<T>(),
        matrix.layout(),
        setup * 1e3,
        seconds * 1e3,
        naive_seconds * 1e3,
        naive_seconds / seconds,
        bytes / 1e6,
        naive_bytes / 1e6,
        bytes / seconds / 1e9,
    );
    Ok(())
}

/// The products take turns, so that a change in the machine's load falls on both alike.
fn median_seconds(device: &Device, mut products: [&mut dyn FnMut(); 2]) -> Result<[f64; 2]> {
    let time = |product: &mut dyn FnMut(), repeats: usize| -> Result<f64> {
        let timing = device.time(|| (0..repeats).for_each(|_| product()))?;
        Ok(timing.device.unwrap_or(timing.wall).as_secs_f64() / repeats as f64)
    };
    let mut repeats = [1; 2];
    for (product, repeats) in products.iter_mut().zip(&mut repeats) {
        time(product, 1)?;
        *repeats = ((SAMPLE_SECONDS / time(product, 1)?) as usize).clamp(1, 100);
    }
    let mut samples = [Vec::new(), Vec::new()];
    for _ in 0..SAMPLES {
        for (k, product) in products.iter_mut().enumerate() {
            samples[k].push(time(product, repeats[k])?);
        }
    }
    Ok(samples.map(|mut samples| {
        samples.sort_by(f64::total_cmp);
        samples[SAMPLES / 2]
    }))
}

fn check<T: GpuReal>(gpu: &Gpu<T>, a: CsrView<'_>, x: &[f64], y: &Vector<T>) -> Result<()> {
    let mut actual = vec![0.0; a.rows()];
    gpu.download(y, &mut actual)?;
    for (row, actual) in actual.into_iter().enumerate() {
        let expected = a.row_dot(row, x);
        let magnitude: f64 = a.entries(row).map(|(j, a)| (a * x[j]).abs()).sum();
        let roundings = 8.0 + (a.span(row).len() as f64).sqrt();
        let is_close = (actual - expected).abs() <= roundings * T::EPSILON * magnitude;
        if !is_close {
            return Err(format!("row {row} is {actual}, not {expected}").into());
        }
    }
    Ok(())
}

/// The baseline, bound to one x and one y.
struct Naive {
    pipeline: wgpu::ComputePipeline,
    bindings: wgpu::BindGroup,
    groups: u32,
    bytes: u64,
}

impl Naive {
    fn new<T: GpuReal>(
        gpu: &Gpu<T>,
        a: CsrView<'_>,
        x: &Vector<T>,
        y: &mut Vector<T>,
    ) -> Result<Self> {
        let (device, _) = gpu.device().as_wgpu();
        let mut buffers = Vec::new();
        gpu.encode(x, y, |_, x, y| buffers = [y, x].concat());
        let (limits, groups) = (device.limits(), a.rows().div_ceil(NAIVE_WORKGROUP));
        if buffers.len() != 2
            || (a.nonzeros() * size_of::<T>()) as u64 > limits.max_storage_buffer_binding_size
            || groups > limits.max_compute_workgroups_per_dimension as usize
        {
            return Err("the matrix is too large for the naive shader, which cannot shard".into());
        }

        let offsets: Vec<_> = a.offsets.iter().map(|&offset| offset as u32).collect();
        let values: Vec<_> = a.values.iter().map(|&value| T::of(value)).collect();
        let arrays: [&[u8]; 3] = [
            bytemuck::cast_slice(&offsets),
            bytemuck::cast_slice(a.columns),
            bytemuck::cast_slice(&values),
        ];
        buffers.extend(arrays.map(|contents| {
            device.create_buffer_init(&wgpu::util::BufferInitDescriptor {
                label: None,
                contents,
                usage: wgpu::BufferUsages::STORAGE,
            })
        }));

        let pipeline = Self::compile::<T>(device);
        let entry = |(binding, buffer)| wgpu::BindGroupEntry {
            binding,
            resource: wgpu::Buffer::as_entire_binding(buffer),
        };
        let bindings = device.create_bind_group(&wgpu::BindGroupDescriptor {
            label: None,
            layout: &pipeline.get_bind_group_layout(0),
            entries: &(0..).zip(&buffers).map(entry).collect::<Vec<_>>(),
        });
        Ok(Self {
            pipeline,
            bindings,
            groups: groups as u32,
            bytes: arrays.iter().map(|array| array.len() as u64).sum(),
        })
    }

    fn compile<T: GpuReal>(device: &wgpu::Device) -> wgpu::ComputePipeline {
        let prelude = match T::IS_SINGLE {
            true => "alias real = f32;\n",
            false => "enable wgpu_f64;\nalias real = f64;\n",
        };
        let source = [prelude, include_str!("gpu_spmv.wgsl")].concat();
        let descriptor = wgpu::ShaderModuleDescriptor {
            label: Some("naive"),
            source: wgpu::ShaderSource::Wgsl(source.into()),
        };
        // The same checks as the backend's own shaders have.
        let checks = wgpu::ShaderRuntimeChecks {
            force_loop_bounding: false,
            ..wgpu::ShaderRuntimeChecks::checked()
        };
        // SAFETY: the shader's one loop counts up to a fixed bound.
        let module = unsafe { device.create_shader_module_trusted(descriptor, checks) };
        device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
            label: Some("naive"),
            layout: None,
            module: &module,
            entry_point: None,
            compilation_options: Default::default(),
            cache: None,
        })
    }

    fn apply<T: GpuReal>(&self, gpu: &Gpu<T>, x: &Vector<T>, y: &mut Vector<T>) {
        gpu.encode(x, y, |encoder, _, _| {
            let mut pass = encoder.begin_compute_pass(&Default::default());
            pass.set_pipeline(&self.pipeline);
            pass.set_bind_group(0, &self.bindings, &[]);
            pass.dispatch_workgroups(self.groups, 1, 1);
        });
    }
}
