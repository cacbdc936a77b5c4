//! The kernels and their variants, and the WGSL of each.

use std::fmt::Debug;

use krylith_core::LOOKAHEAD_LIMIT;
use krylith_shaders as shaders;

use crate::precision::Precision;

/// Threads in a workgroup: the most that every WebGPU device allows.
pub(crate) const WORKGROUP: usize = 256;
/// How many threads have their matrix entries interleaved: one warp, which reads 128 bytes of `f32`
/// at once.
pub(crate) const SLICE: usize = 32;
/// The most workgroups that every WebGPU device allows in a dispatch.
pub(crate) const MAX_GROUPS: usize = 65_535;
/// The columns of a multivector. A row of them in `f32` is 32 bytes, the least that a GPU fetches.
pub(crate) const VECTORS: usize = 8;
/// How many stopping tests one dispatch can run.
pub(crate) const GUARDS_PER_FINISH: usize = 4;

// The lengths of the arrays in the state buffer.
pub(crate) const TRAIL_SLOTS: usize = 4 * LOOKAHEAD_LIMIT;
pub(crate) const SCALAR_SLOTS: usize = 1 << 16;
pub(crate) const PARTIAL_SLOTS: usize = MAX_GROUPS;

/// The term t in the update y = t + by.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum FirstTerm {
    Nothing,
    /// ax.
    Scaled,
    /// a(d∘x).
    Weighted,
    /// x + a(d∘y).
    Corrected,
    /// a(d∘x) in each column of a multivector.
    RowsWeighted,
}

/// How the rows of a tile are shared among threads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Rows {
    /// One thread to a row, in order.
    Single,
    /// The same number of threads to every row, in order.
    Teams,
    /// Sorted by length, each with as many threads as it needs.
    Listed,
}

/// How a tile stores the columns of its entries.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Columns {
    /// In 32 bits.
    Wide,
    /// In 16 bits, counted from the slice's lowest column.
    Packed,
    /// Not at all: the tile is full.
    Implied,
}

/// How a tile stores its values.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Values {
    Half,
    Single,
    Double,
}

impl Values {
    pub fn bytes(self) -> usize {
        match self {
            Self::Half => 2,
            Self::Single => 4,
            Self::Double => 8,
        }
    }

    fn wgsl(self) -> &'static str {
        match self {
            Self::Half => "u32",
            Self::Single => "f32",
            Self::Double => "f64",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Format {
    pub rows: Rows,
    pub columns: Columns,
    pub values: Values,
    /// The height and the width of an entry, which is a full block.
    pub shape: (usize, usize),
}

impl Format {
    /// For a kernel that reads no matrix entries.
    const ANY: Self = Self {
        rows: Rows::Listed,
        columns: Columns::Wide,
        values: Values::Single,
        shape: (1, 1),
    };
}

/// What a product does with its vectors.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Action {
    pub epilogue: Epilogue,
    /// Whether x is a relaxation from zero, computed on the way.
    pub is_from_zero: bool,
    /// 1, or the columns of a multivector.
    pub vectors: usize,
}

/// How the product s = Ax is combined into y.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Epilogue {
    /// y = s.
    Assign,
    /// y = s, with the partial sums of x·y.
    AssignDot,
    /// y += as.
    Accumulate,
    /// y = b − s.
    Residual,
    /// y = x + a d∘(b − s).
    Relax,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum LossKind {
    Squared,
    Logistic,
    Huber,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum MisfitTask {
    Gradient,
    Curvature,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Kernel {
    /// A vector update, whose input x has the given precision.
    Update(FirstTerm, Precision),
    Dot,
    Step,
    /// Adds up runs of partial sums, where they are too many for one workgroup.
    Fold,
    Finish,
    Product(Format, Action),
    /// Adds up the partial sums of rows that a product split among several workgroups.
    Join(Action),
    Round,
    Fused,
    Interleave,
    Deinterleave,
    Dots,
    Combine,
    Bounds,
    Misfit(LossKind, MisfitTask),
    Proximal,
    Follow(LossKind),
    Adapt,
}

impl Kernel {
    /// How many buffers it writes, and how many more it only reads.
    pub fn operands(self) -> (u32, u32) {
        match self {
            Self::Update(..) => (1, 2),
            Self::Dot => (0, 2),
            Self::Step | Self::Follow(_) => (2, 3),
            Self::Fold | Self::Finish | Self::Adapt => (0, 0),
            Self::Dots => (0, 4),
            Self::Combine | Self::Bounds | Self::Misfit(..) => (1, 4),
            Self::Proximal => (2, 5),
            Self::Product(_, action) | Self::Join(action) if action.is_from_zero => (2, 5),
            Self::Product(..) | Self::Join(_) => (1, 6),
            Self::Round => (1, 1),
            Self::Fused => (2, 4),
            Self::Interleave => (1, 4),
            Self::Deinterleave => (4, 1),
        }
    }

    pub fn entry_point(self) -> &'static str {
        match self {
            Self::Join(_) => "join",
            Self::Fold => "fold",
            _ => "main",
        }
    }

    /// The whole shader, computing in `real`. `sums` is the WGSL that adds across threads.
    pub fn source(self, real: Precision, sums: &str) -> String {
        let vectors = match self {
            Self::Product(_, action) | Self::Join(action) => action.vectors,
            _ => VECTORS,
        };
        let converts_f64 = matches!(self, Self::Update(_, Precision::F64));
        let directives = match real == Precision::F64 || converts_f64 {
            true => "enable wgpu_f64;\n",
            false => "",
        };
        let sizes = [
            ("WORKGROUP", WORKGROUP),
            ("SLICE", SLICE),
            ("VECTORS", vectors),
            ("GUARDS_PER_FINISH", GUARDS_PER_FINISH),
            ("TRAIL_SLOTS", TRAIL_SLOTS),
            ("SCALAR_SLOTS", SCALAR_SLOTS),
            ("PARTIAL_SLOTS", PARTIAL_SLOTS),
        ];
        let sizes = sizes.map(|(name, size)| format!("const {name} = {size}u;\n"));
        let (real, family) = (alias("real", real), self.family(real));
        [
            directives,
            &real,
            &sizes.concat(),
            shaders::STATE,
            sums,
            &family,
        ]
        .concat()
    }

    /// The kernel's WGSL, preceded by the constants that select this variant.
    fn family(self, real: Precision) -> String {
        match self {
            Self::Update(first_term, source) => {
                alias("source", source) + &choice("FIRST_TERM", first_term) + shaders::UPDATE
            }
            Self::Dot => shaders::DOT.into(),
            Self::Dots => shaders::DOTS.into(),
            Self::Combine => shaders::COMBINE.into(),
            Self::Bounds => shaders::BOUNDS.into(),
            Self::Misfit(loss, task) => {
                losses(loss, real) + &choice("TASK", task) + shaders::MISFIT
            }
            Self::Proximal => shaders::PROXIMAL.into(),
            Self::Follow(loss) => losses(loss, real) + shaders::FOLLOW,
            Self::Adapt => shaders::ADAPT.into(),
            Self::Step => shaders::STEP.into(),
            Self::Fold | Self::Finish => [is_finite(real), shaders::FINISH].concat(),
            Self::Product(format, action) => product(format, action),
            Self::Join(action) => product(Format::ANY, action),
            Self::Round => [shaders::HALF, shaders::ROUND].concat(),
            Self::Fused => shaders::FUSED.into(),
            Self::Interleave => shaders::INTERLEAVE.into(),
            Self::Deinterleave => shaders::DEINTERLEAVE.into(),
        }
    }
}

fn product(format: Format, action: Action) -> String {
    let (height, width) = format.shape;
    let input = match action.is_from_zero {
        true => shaders::INPUT_RELAXED,
        false => shaders::INPUT_STORED,
    };
    format!("alias stored = {};\n", format.values.wgsl())
        + &format!("const IS_HALF = {};\n", format.values == Values::Half)
        + &format!("const HEIGHT = {height}u;\nconst WIDTH = {width}u;\n")
        + &choice("ROWS", format.rows)
        + &choice("COLUMNS", format.columns)
        + &choice("EPILOGUE", action.epilogue)
        + shaders::HALF
        + input
        + shaders::PRODUCT
}

fn losses(loss: LossKind, real: Precision) -> String {
    format!("const IS_SINGLE = {};\n", real == Precision::F32)
        + &choice("LOSS", loss)
        + shaders::LOSS
}

fn alias(name: &str, precision: Precision) -> String {
    format!("alias {name} = {};\n", precision.wgsl())
}

/// Declares a WGSL constant equal to the shader's name for a variant: `ASSIGN_DOT` for `AssignDot`.
fn choice(name: &str, variant: impl Debug) -> String {
    let mut value = String::new();
    for letter in format!("{variant:?}").chars() {
        if letter.is_ascii_uppercase() && !value.is_empty() {
            value.push('_');
        }
        value.push(letter.to_ascii_uppercase());
    }
    format!("const {name} = {value};\n")
}

/// Fast-math compilers assume that no number is NaN, so `f32` tests bits. `f64` has no bit cast.
fn is_finite(real: Precision) -> &'static str {
    match real {
        Precision::F32 => {
            "fn is_finite(v: f32) -> bool { return (bitcast<u32>(v) << 1u) < 0xff000000u; }\n"
        }
        Precision::F64 => {
            "fn is_finite(v: f64) -> bool { return abs(v) <= 1.7976931348623157e308lf; }\n"
        }
    }
}

/// The name and source of the shaders for a device without `f64`: every kernel, in every variant
/// of each of its choices.
pub fn portable_shaders() -> Vec<(String, String)> {
    use {Columns::*, Epilogue::*, FirstTerm::*, Precision::F32, Rows::*};

    let mut kernels = vec![Kernel::Dot, Kernel::Step, Kernel::Fold, Kernel::Finish];
    kernels.extend([
        Kernel::Round,
        Kernel::Fused,
        Kernel::Interleave,
        Kernel::Deinterleave,
    ]);
    kernels.extend(
        [Nothing, Scaled, Weighted, Corrected, RowsWeighted].map(|term| Kernel::Update(term, F32)),
    );
    kernels.extend([
        Kernel::Dots,
        Kernel::Combine,
        Kernel::Bounds,
        Kernel::Proximal,
        Kernel::Adapt,
    ]);
    for loss in [LossKind::Squared, LossKind::Logistic, LossKind::Huber] {
        kernels.extend(
            [MisfitTask::Gradient, MisfitTask::Curvature].map(|task| Kernel::Misfit(loss, task)),
        );
        kernels.push(Kernel::Follow(loss));
    }
    for epilogue in [Assign, AssignDot, Accumulate, Residual, Relax] {
        let plain = Action {
            epilogue,
            is_from_zero: false,
            vectors: 1,
        };
        let fullest = Action {
            epilogue,
            is_from_zero: matches!(epilogue, Residual | Relax),
            vectors: if epilogue == AssignDot { 1 } else { VECTORS },
        };
        kernels.extend([
            Kernel::Join(plain),
            Kernel::Join(Action {
                vectors: 1,
                ..fullest
            }),
        ]);
        for rows in [Single, Teams, Listed] {
            let format = |columns| Format {
                rows,
                columns,
                ..Format::ANY
            };
            kernels.extend(
                [Wide, Packed, Implied].map(|columns| Kernel::Product(format(columns), plain)),
            );
            let blocks = Format {
                values: Values::Half,
                shape: (3, 6),
                ..format(Packed)
            };
            kernels.push(Kernel::Product(blocks, fullest));
        }
    }
    let variants = |kernel: Kernel| {
        [
            (false, shaders::SUM_WORKGROUP),
            (true, shaders::SUM_SUBGROUP),
        ]
        .map(|(has_subgroups, sums)| {
            let name = format!("{kernel:?}, subgroups: {has_subgroups}");
            (name, kernel.source(F32, sums))
        })
    };
    kernels.into_iter().flat_map(variants).collect()
}
