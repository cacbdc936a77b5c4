//! Krylith's WGSL kernels, one family to a file.
//!
//! A shader is a prelude of aliases and constants, then [`STATE`], one of the two `SUM_` files and
//! one family. Each file opens with the names that it expects of the prelude.
//!
//! This crate is internal: depend on `krylith`, whose API is the stable one.

/// The bindings that all kernels share: the stop flag, the scalars and the partial sums.
pub const STATE: &str = include_str!("state.wgsl");
/// Sums across invocations, by subgroup operations.
pub const SUM_SUBGROUP: &str = include_str!("sum_subgroup.wgsl");
/// Sums across invocations, through workgroup memory.
pub const SUM_WORKGROUP: &str = include_str!("sum_workgroup.wgsl");

/// Entry-by-entry updates of a vector.
pub const UPDATE: &str = include_str!("update.wgsl");
/// The first stage of a dot product.
pub const DOT: &str = include_str!("dot.wgsl");
/// Two vector updates, fused with the first stage of two dot products.
pub const STEP: &str = include_str!("step.wgsl");
/// The last stage of every reduction, and the stopping tests on its result.
pub const FINISH: &str = include_str!("finish.wgsl");
/// Products of a matrix and a vector.
pub const PRODUCT: &str = include_str!("product.wgsl");

/// The x of a [`PRODUCT`], as a stored vector.
pub const INPUT_STORED: &str = include_str!("input_stored.wgsl");
/// The x of a [`PRODUCT`], as a relaxation from zero that is computed on the way.
pub const INPUT_RELAXED: &str = include_str!("input_relaxed.wgsl");
/// Values in 16 bits, which go before [`PRODUCT`] and [`ROUND`].
pub const HALF: &str = include_str!("half.wgsl");
/// Rounds a matrix's values to 16 bits.
pub const ROUND: &str = include_str!("round.wgsl");
/// A sequence of small products, run by one workgroup.
pub const FUSED: &str = include_str!("fused.wgsl");
/// Copies columns into a multivector.
pub const INTERLEAVE: &str = include_str!("interleave.wgsl");
/// Copies columns out of a multivector.
pub const DEINTERLEAVE: &str = include_str!("deinterleave.wgsl");

/// The first stage of two dot products.
pub const DOTS: &str = include_str!("dots.wgsl");
/// Linear combinations of vectors.
pub const COMBINE: &str = include_str!("combine.wgsl");
/// Projection onto bounds, and the mask of free entries.
pub const BOUNDS: &str = include_str!("bounds.wgsl");
/// The losses, which go before [`MISFIT`] and [`FOLLOW`].
pub const LOSS: &str = include_str!("loss.wgsl");
/// A sum of losses, fused with its derivatives.
pub const MISFIT: &str = include_str!("misfit.wgsl");
/// The proximal step, fused with its momentum.
pub const PROXIMAL: &str = include_str!("proximal.wgsl");
/// Updates Ax after a proximal step, and bounds the loss's curvature along the step.
pub const FOLLOW: &str = include_str!("follow.wgsl");
/// Chooses the next proximal step's length and momentum.
pub const ADAPT: &str = include_str!("adapt.wgsl");
