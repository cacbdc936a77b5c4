//! Turns a sequence of small products into the tables that `fused.wgsl` runs.

use std::collections::HashMap;
use std::sync::Arc;

use bytemuck::{Pod, Zeroable};
use krylith_core::{Csr, CsrView};

use crate::kernel::{SLICE, WORKGROUP};
use crate::matrix::{Matrix, Product};
use crate::precision::GpuReal;
use crate::vector::Vector;

/// A thread takes about this many of a row's entries.
const LANE_STEPS: usize = 8;
/// Summing a team's terms and writing its row is put at this many steps.
const ROW_STEPS: usize = 8;
/// The most steps of one stage. Uneven or very many rows can exceed it with few entries.
const STAGE_STEPS: usize = 1 << 10;
/// The most steps in all. Lavapipe stops a shader's loops after 65,535.
const TOTAL_STEPS: usize = 1 << 14;

/// The shader's constants of these names.
enum Kind {
    Assign,
    Accumulate,
    Residual,
    Relax,
    Weigh,
}

/// It mirrors the shader's struct of the same name.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Stage {
    kind: u32,
    rows: u32,
    lanes: u32,
    offsets: u32,
    columns: u32,
    values: u32,
    a: u32,
    d: u32,
    x: u32,
    b: u32,
    y: u32,
}

/// A vector that is only read, whose entries are yet to be fetched into `numbers`.
#[derive(Debug)]
pub(crate) struct Constant {
    pub buffer: wgpu::Buffer,
    pub start: usize,
    pub len: usize,
}

#[derive(Debug, Default)]
pub(crate) struct Recording {
    pub stages: Vec<Stage>,
    pub indices: Vec<u32>,
    pub numbers: Vec<f64>,
    /// By the id of the vector's buffer.
    pub constants: HashMap<u64, Constant>,
    pub workspace_len: usize,
    /// Where each vector that has a value starts in the workspace, by the id of its buffer.
    places: HashMap<u64, u32>,
    /// Each matrix so far, with the part of a stage that describes it.
    matrices: Vec<(Arc<Csr<'static>>, Stage)>,
    steps: usize,
    is_refused: bool,
}

impl Recording {
    /// Starts with the input, at the start of the workspace.
    pub fn new<T: GpuReal>(input: &Vector<T>) -> Self {
        let mut recording = Self::default();
        recording.is_refused = recording.written(input).is_none();
        recording
    }

    /// Where the result lies, unless anything was too large or was not a product.
    pub fn result<T: GpuReal>(&self, result: &Vector<T>) -> Option<u32> {
        let is_constant = |id| !self.places.contains_key(id);
        let is_sound =
            !self.is_refused && self.steps <= TOTAL_STEPS && self.constants.keys().all(is_constant);
        self.read(result).filter(|_| is_sound)
    }

    /// y = a(d∘x).
    pub fn weigh<T: GpuReal>(&mut self, a: f64, d: &Vector<T>, x: &Vector<T>, y: &Vector<T>) {
        self.steps += ROW_STEPS * d.len().div_ceil(WORKGROUP);
        self.record(|this| {
            (d.len() == y.len()).then_some(Stage {
                kind: Kind::Weigh as u32,
                rows: y.len() as u32,
                lanes: 1,
                a: this.number(a),
                d: this.constant(d)?,
                x: this.read(x)?,
                y: this.written(y)?,
                ..Stage::default()
            })
        });
    }

    pub fn product<T: GpuReal>(
        &mut self,
        a: &Matrix<T>,
        product: &Product<'_, T>,
        x: &Vector<T>,
        y: &Vector<T>,
    ) {
        self.record(|this| {
            let mut stage = this.matrix(a.small.as_ref().filter(|_| a.rows == y.len())?)?;
            let (kind, a) = match *product {
                Product::Assign => (Kind::Assign, 1.0),
                Product::AssignDot(_) => return None,
                Product::Accumulate(a) => this.read(y).map(|_| (Kind::Accumulate, a))?,
                Product::Residual { b } => {
                    stage.b = this.read(b)?;
                    (Kind::Residual, 1.0)
                }
                Product::Relax { omega, d, b } => {
                    (stage.b, stage.d) = (this.read(b)?, this.constant(d)?);
                    (Kind::Relax, omega)
                }
            };
            Some(Stage {
                kind: kind as u32,
                a: this.number(a),
                x: this.read(x)?,
                y: this.written(y)?,
                ..stage
            })
        });
    }

    fn record(&mut self, stage: impl FnOnce(&mut Self) -> Option<Stage>) {
        if !self.is_refused {
            let stage = stage(self);
            self.is_refused = stage.is_none();
            self.stages.extend(stage);
        }
    }

    fn read<T: GpuReal>(&self, x: &Vector<T>) -> Option<u32> {
        self.places.get(&x.only_shard()?.id).copied()
    }

    fn written<T: GpuReal>(&mut self, y: &Vector<T>) -> Option<u32> {
        Some(*self.places.entry(y.only_shard()?.id).or_insert_with(|| {
            self.workspace_len += y.len();
            (self.workspace_len - y.len()) as u32
        }))
    }

    fn number(&mut self, value: f64) -> u32 {
        self.numbers.push(value);
        self.numbers.len() as u32 - 1
    }

    fn constant<T: GpuReal>(&mut self, d: &Vector<T>) -> Option<u32> {
        let storage = d.only_shard()?;
        let constant = self.constants.entry(storage.id).or_insert_with(|| {
            let (start, len) = (self.numbers.len(), d.len());
            self.numbers.resize(start + len, 0.0);
            Constant {
                buffer: storage.buffer.clone(),
                start,
                len,
            }
        });
        Some(constant.start as u32)
    }

    fn matrix(&mut self, a: &Arc<Csr<'static>>) -> Option<Stage> {
        let view = a.view();
        let mean = view.nonzeros() / view.rows().max(1);
        let lanes = mean.div_ceil(LANE_STEPS).next_power_of_two().min(SLICE);
        let steps = steps(view, lanes);
        self.steps += steps;
        if let Some((_, stage)) = self
            .matrices
            .iter()
            .find(|(known, _)| Arc::ptr_eq(known, a))
        {
            return Some(*stage);
        }
        let stage = Stage {
            rows: view.rows() as u32,
            lanes: lanes as u32,
            offsets: self.indices.len() as u32,
            columns: (self.indices.len() + view.offsets.len()) as u32,
            values: self.numbers.len() as u32,
            ..Stage::default()
        };
        (self.indices).extend(view.offsets.iter().map(|&offset| offset as u32));
        self.indices.extend(view.columns);
        self.numbers.extend(view.values);
        self.matrices.push((a.clone(), stage));
        (steps <= STAGE_STEPS).then_some(stage)
    }
}

/// The steps that a workgroup takes over a product: in each round, those of its longest row.
fn steps(a: CsrView<'_>, lanes: usize) -> usize {
    let lengths: Vec<usize> = (0..a.rows()).map(|i| a.span(i).len()).collect();
    let longest = (lengths.chunks(WORKGROUP / lanes)).filter_map(|rows| rows.iter().max());
    longest.map(|len| len.div_ceil(lanes) + ROW_STEPS).sum()
}
