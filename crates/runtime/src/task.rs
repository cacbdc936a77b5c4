//! The counts from which the time of some work is forecast, on the CPU and on a GPU.

use krylith_core::CsrView;

/// What the choice of a device depends on. Bytes are those of work in `f64`.
#[derive(Clone, Copy, Debug)]
pub struct Task {
    /// Bytes to upload once, and to keep on the device.
    pub stored_bytes: f64,
    /// Bytes of workspace, which the device holds but is not sent.
    pub workspace_bytes: f64,
    /// Bytes that all the expected iterations move in memory.
    pub streamed_bytes: f64,
    /// Bytes that cross the bus meanwhile, about as many each way.
    pub transferred_bytes: f64,
    /// The iterations that are expected.
    pub iterations: f64,
    /// The kernels that an iteration launches.
    pub dispatches: f64,
    /// How often an iteration waits for the device.
    pub waits: f64,
    /// The host's set-up, as the bytes that it could stream meanwhile. A later move to a GPU repeats it.
    pub setup_bytes: f64,
    /// Whether each iteration needs the host, for a triangular solve or for a closure.
    pub needs_host: bool,
    /// Whether the operator runs on the device in `f32` alone.
    pub needs_single: bool,
}

impl Default for Task {
    /// No work, in iterations like those of a minimiser: two products, a few passes and a wait.
    fn default() -> Self {
        Self {
            stored_bytes: 0.0,
            workspace_bytes: 0.0,
            streamed_bytes: 0.0,
            transferred_bytes: 0.0,
            iterations: 0.0,
            dispatches: 10.0,
            waits: 1.0,
            setup_bytes: 0.0,
            needs_host: false,
            needs_single: false,
        }
    }
}

impl Task {
    /// The bytes of a value and of an index in a GPU's layout of a matrix with full square blocks of
    /// this side. They are judged from a sample of its rows.
    pub fn entry_bytes(a: CsrView<'_>, side: usize) -> (f64, f64) {
        const SAMPLES: usize = 64;
        let (mut low_bits, mut spread) = (0, 0);
        for i in (0..a.rows()).step_by(1 + a.rows() / SAMPLES) {
            let (columns, values) = a.row(i);
            low_bits =
                (values.iter().take(SAMPLES)).fold(low_bits, |bits, value| bits | value.to_bits());
            if let [first, .., last] = columns {
                spread = spread.max(last.abs_diff(*first) as usize / side);
            }
        }
        let value = match low_bits.trailing_zeros() {
            42.. => 2.0,
            29.. => 4.0,
            _ => 8.0,
        };
        let index = if spread < 1 << 16 { 2.0 } else { 4.0 };
        (value, index / (side * side) as f64)
    }
}
