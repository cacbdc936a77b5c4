//! The contract of `Backend`: every operation on every backend, against a plain serial reference.

mod descent;
mod guards;
mod matrices;
mod multivectors;
mod products;
mod subject;
mod vectors;
mod widths;

use krylith_core::Backend;
use krylith_cpu::{Cpu, Isa};
use krylith_gpu::{Device, Gpu, GpuReal, Request, adapters};
use subject::{Size, Subject};

/// Instantiates every test for each subject.
macro_rules! contract {
    ($($name:ident: $subjects:expr;)*) => {$(
        mod $name {
            use super::*;
            contract!(@tests $subjects;
                vectors::transfers_round_trip,
                vectors::scalars_are_read_together,
                vectors::updates_match,
                vectors::a_zero_factor_ignores_what_y_held,
                vectors::precisions_convert,
                vectors::dots_match,
                vectors::steps_match,
                vectors::operations_run_in_order,
                descent::batches_match,
                descent::misfits_match,
                descent::bounds_hold,
                descent::proximal_steps_match,
                descent::images_follow,
                descent::the_pace_adapts,
                products::degenerate_shapes,
                products::random_rows,
                products::even_rows,
                products::power_law_rows,
                products::very_long_rows,
                products::banded_matrices,
                products::stencils,
                products::full_blocks,
                products::full_matrices,
                products::wide_matrices,
                products::large_matrices,
                products::results_repeat_exactly,
                widths::columns_go_in_and_out,
                widths::products_take_every_width,
                guards::passed_guards_leave_their_values,
                guards::a_guard_passes_only_finite_values_above_the_floor,
                guards::a_failed_guard_stops_every_kernel,
                guards::both_precisions_share_the_guards,
                guards::transfers_leave_a_halt_alone,
                guards::queued_iterations_stop_where_a_loop_would
            );
        }
    )*};
    (@tests $subjects:expr; $($module:ident::$test:ident),*) => {$(
        #[test]
        fn $test() {
            for subject in $subjects {
                $module::$test(&subject);
            }
        }
    )*};
}

contract! {
    cpu_f64: every_isa(Cpu::<f64>::with_isa);
    cpu_f32: every_isa(Cpu::<f32>::with_isa);
    gpu_f64: [gpu::<f64>(false, None)];
    gpu_f32: [gpu::<f32>(false, None)];
    gpu_baseline_f64: [gpu::<f64>(true, None)];
    gpu_baseline_f32: [gpu::<f32>(true, None)];
    gpu_sharded_f64: [gpu::<f64>(false, Some(1024))];
    gpu_sharded_f32: [gpu::<f32>(true, Some(1024))];
}

fn every_isa<B: Backend>(cpu: fn(Isa) -> B) -> Vec<Subject<B>> {
    let subject = |isa| Subject::new(cpu(isa), Size::Full);
    Isa::available().into_iter().map(subject).collect()
}

/// A device for one test alone, since guards halt a whole device.
fn gpu<T: GpuReal>(baseline: bool, binding_limit: Option<u64>) -> Subject<Gpu<T>> {
    let request = Request {
        f64: !T::IS_SINGLE,
        baseline,
        binding_limit,
    };
    let adapter = adapters().into_iter().find(|a| a.has_f64 || !request.f64);
    let adapter = adapter.expect("no suitable GPU adapter: Mesa's lavapipe will do");
    let device = Device::open(&adapter, &request).unwrap();
    let size = binding_limit.map_or(Size::Full, |_| Size::Small);
    Subject::new(Gpu::new(&device).unwrap(), size)
}

/// `tests/drivers` names the driver that it has asked for, lest another pass in its place.
#[test]
fn gpu_driver_is_the_one_asked_for() {
    let subject = gpu::<f32>(false, None);
    let (device, _) = subject.backend.device().as_wgpu();
    let info = device.adapter_info();
    let found = format!("{} with subgroups of {}", info.name, info.subgroup_max_size);
    let expected = std::env::var("KRYLITH_TEST_DRIVER").unwrap_or_default();
    assert!(
        expected.split('*').all(|part| found.contains(part)),
        "{found} is not {expected}"
    );
    subject.backend.device().self_tested().unwrap();
}
