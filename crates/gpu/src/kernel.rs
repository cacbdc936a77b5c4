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

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Format {
    pub rows: Rows,
    pub columns: Columns,
    pub values: Precision,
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
    Finish,
    Product(Format, Epilogue),
    /// Adds up the partial sums of rows that a product split among several workgroups.
    Join(Epilogue),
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
            Self::Finish | Self::Adapt => (0, 0),
            Self::Dots => (0, 4),
            Self::Combine | Self::Bounds | Self::Misfit(..) => (1, 4),
            Self::Proximal => (2, 5),
            Self::Product(..) | Self::Join(_) => (1, 6),
        }
    }

    pub fn entry_point(self) -> &'static str {
        match self {
            Self::Join(_) => "join",
            _ => "main",
        }
    }

    /// The whole shader, computing in `real`.
    pub fn source(self, real: Precision, has_subgroups: bool) -> String {
        let converts_f64 = matches!(self, Self::Update(_, Precision::F64));
        let directives = match real == Precision::F64 || converts_f64 {
            true => "enable wgpu_f64;\n",
            false => "",
        };
        let sizes = [
            ("WORKGROUP", WORKGROUP),
            ("SLICE", SLICE),
            ("GUARDS_PER_FINISH", GUARDS_PER_FINISH),
            ("TRAIL_SLOTS", TRAIL_SLOTS),
            ("SCALAR_SLOTS", SCALAR_SLOTS),
            ("PARTIAL_SLOTS", PARTIAL_SLOTS),
        ];
        let sizes = sizes.map(|(name, size)| format!("const {name} = {size}u;\n"));
        let sums = match has_subgroups {
            true => shaders::SUM_SUBGROUP,
            false => shaders::SUM_WORKGROUP,
        };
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
            Self::Finish => [is_finite(real), shaders::FINISH].concat(),
            Self::Product(format, epilogue) => {
                alias("stored", format.values)
                    + &choice("ROWS", format.rows)
                    + &choice("COLUMNS", format.columns)
                    + &choice("EPILOGUE", epilogue)
                    + shaders::PRODUCT
            }
            Self::Join(epilogue) => {
                // This kernel reads no matrix entries, so any format will do.
                let format = Format {
                    rows: Rows::Listed,
                    columns: Columns::Wide,
                    values: real,
                };
                Self::Product(format, epilogue).family(real)
            }
        }
    }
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

/// The name and source of every shader that a device without `f64` can be asked to run.
pub fn portable_shaders() -> Vec<(String, String)> {
    use {Columns::*, Epilogue::*, FirstTerm::*, Precision::F32, Rows::*};

    let mut kernels = vec![Kernel::Dot, Kernel::Step, Kernel::Finish];
    kernels.extend([Nothing, Scaled, Weighted, Corrected].map(|term| Kernel::Update(term, F32)));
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
        kernels.push(Kernel::Join(epilogue));
        for rows in [Single, Teams, Listed] {
            kernels.extend([Wide, Packed, Implied].map(|columns| {
                let format = Format {
                    rows,
                    columns,
                    values: F32,
                };
                Kernel::Product(format, epilogue)
            }));
        }
    }
    let variants = |kernel: Kernel| {
        [false, true].map(|has_subgroups| {
            let name = format!("{kernel:?}, subgroups: {has_subgroups}");
            (name, kernel.source(F32, has_subgroups))
        })
    };
    kernels.into_iter().flat_map(variants).collect()
}
