//! The choice of `auto`, as a pure function of descriptions.

use krylith_gpu::{Adapter, AdapterKind, Rates};

use crate::error::Error;
use crate::hardware::Precision;
use crate::task::Task;

/// A GPU must be forecast to win by this factor, as the forecasts are no more accurate.
const MARGIN: f64 = 1.25;
/// No driver is loaded unless a card with these rates, those of HBM3 on PCIe 5, would win.
const BEST: Rates = Rates {
    bandwidth: 3e12,
    upload: 50e9,
    download: 50e9,
    dispatch: 2e-6,
    wait: 2e-5,
};

/// Where a task is to run, and why.
#[derive(Debug)]
pub struct Choice {
    /// `None` for the CPU.
    pub adapter: Option<Adapter>,
    /// A sentence for the report.
    pub reason: String,
}

/// The adapter that should beat a CPU of this bandwidth, if any. A GPU is also charged the task's set-up.
///
/// `adapters` is called only if one could win, and `rates` only for those that can take the task.
pub fn select(
    task: Task,
    precision: Precision,
    cpu_bandwidth: f64,
    adapters: impl FnOnce() -> Vec<Adapter>,
    rates: impl Fn(&Adapter) -> Result<Rates, Error>,
) -> Choice {
    let on_cpu = |why: &str| Choice {
        adapter: None,
        reason: format!("on the CPU, as {why}"),
    };
    let cpu_time = task.streamed_bytes / cpu_bandwidth;
    let time_at =
        |rates: &Rates, is_mixed| task.setup_bytes / cpu_bandwidth + task.time_on(rates, is_mixed);
    if task.needs_host {
        return on_cpu("each iteration needs the host");
    }
    if cpu_time <= MARGIN * time_at(&BEST, true) {
        return on_cpu("a GPU would take longer to start and fill than it could save");
    }
    let is_mixed = |adapter: &Adapter| precision == Precision::Mixed || !adapter.has_f64;
    let time_on = |adapter: &Adapter| {
        let (name, is_mixed) = (&adapter.name, is_mixed(adapter));
        let needed = task.device_bytes(is_mixed);
        if adapter.kind == AdapterKind::Software {
            return Err(format!("{name} is a software adapter"));
        } else if is_mixed && precision == Precision::F64 {
            return Err(format!("{name} has no f64"));
        } else if needed > adapter.usable_memory() {
            let has = if adapter.memory_bytes.is_some() {
                "has"
            } else {
                "may have"
            };
            return Err(format!(
                "{name} {has} too little memory for {:.1} MB",
                needed / 1e6
            ));
        }
        let time = time_at(
            &rates(adapter).map_err(|error| error.to_string())?,
            is_mixed,
        );
        match MARGIN * time < cpu_time {
            true => Ok(time),
            false => Err(format!(
                "{name} would gain too little, at {time:.2} s against {cpu_time:.2} s"
            )),
        }
    };
    let times: Vec<_> = (adapters().into_iter())
        .map(|adapter| (time_on(&adapter), adapter))
        .collect();
    let timed = times
        .iter()
        .filter_map(|(time, adapter)| Some((time.as_ref().ok()?, adapter)));
    if let Some((time, adapter)) = timed.min_by(|x, y| x.0.total_cmp(y.0)) {
        let reason = format!(
            "on {}, forecast at {time:.2} s against the CPU's {cpu_time:.2} s, with {:.1} MB to upload",
            adapter.name,
            task.uploaded_bytes(is_mixed(adapter)) / 1e6,
        );
        return Choice {
            adapter: Some(adapter.clone()),
            reason,
        };
    }
    let faults: Vec<_> = times
        .into_iter()
        .filter_map(|(time, _)| time.err())
        .collect();
    match faults.is_empty() {
        true => on_cpu("there is no GPU"),
        false => on_cpu(&faults.join(", and ")),
    }
}
