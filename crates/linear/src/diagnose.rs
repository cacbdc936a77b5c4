//! What can be told of a matrix without solving with it.

use krylith_core::{Backend as _, CsrView, Normal, Status, WithTranspose, power_of_two_near};
use krylith_cpu::{Cpu, rows};
use krylith_direct::{Analysis, Failure, Kind};
use krylith_krylov::{Needs, Spectrum, extreme_eigenvalues};
use krylith_precond::Jacobi;
use krylith_runtime::{Backend, Context, Error, Form, Layout, Matrix, Profile, named_choice};
use krylith_sparse::{map_values, transpose};

use crate::methods::Method;
use crate::options::{Options, Preconditioner};
use crate::planner::{Plan, Planner};
use crate::prepared::Prepared;
use crate::problem::Problem;
use crate::recipes::Analyses;

/// Lanczos may read about this many entries, and a factorisation make this many multiply-adds.
const EFFORT: f64 = 4e9;

named_choice! {
    /// The signs of a symmetric matrix's eigenvalues.
    Definiteness {
        /// All positive.
        Positive = "positive definite",
        /// All negative.
        Negative = "negative definite",
        /// Of one sign, with some that rounding cannot tell from zero.
        Semidefinite = "semi-definite",
        /// Of both signs.
        Indefinite = "indefinite",
        /// Not shown either way, or the matrix is not symmetric.
        Unknown = "unknown",
    }
}

/// A matrix's properties, and what a solve would do with it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Diagnosis {
    /// Whether it equals its transpose, but for rounding.
    pub symmetric: bool,
    /// Rows whose diagonal is at least the sum of their other magnitudes.
    pub dominant_rows: usize,
    /// The signs of its eigenvalues.
    pub definiteness: Definiteness,
    /// Estimates of a symmetric matrix's smallest and largest eigenvalues: 0 if lost in rounding.
    pub eigenvalues: Option<(f64, f64)>,
    /// An estimate of the condition number in the 2-norm, from below.
    pub condition: f64,
    /// Whether the estimates had stopped moving. If not, the true figures may be far beyond them.
    pub settled: bool,
    /// The method, preconditioner and backend that a solve would start with, if it is square.
    /// For an indefinite matrix, those that it turns to once it has found that out.
    pub plan: Option<(Method, Preconditioner, Backend)>,
    /// The reasons for those, and what would follow if they disappointed.
    pub decisions: Vec<String>,
    /// What the caller should know.
    pub warnings: Vec<String>,
}

/// Examines a matrix that is known by its entries. It takes a few seconds at most on a large one.
pub fn diagnose(matrix: Matrix<'_>, options: &Options) -> Result<Diagnosis, Error> {
    options.hardware.check()?;
    let a = matrix.entries().ok_or_else(|| {
        Error::input("a diagnosis needs the matrix's entries, and a closure has none")
    })?;
    Context::new(&options.hardware, None)?.run(|context| {
        let mut diagnosis = Diagnosis {
            symmetric: false,
            dominant_rows: 0,
            definiteness: Definiteness::Unknown,
            eigenvalues: None,
            condition: f64::NAN,
            settled: false,
            plan: None,
            decisions: Vec::new(),
            warnings: Vec::new(),
        };
        let unit = power_of_two_near(rows::max(a.nonzeros(), |k| a.values[k].abs()));
        let scaled = map_values(a, |_, _, value| value / unit);
        if a.rows() == a.cols {
            let Prepared {
                problem, solver, ..
            } = Prepared::new(Matrix(Form::Entries(a.into())), options, true, context)?;
            let profile = Profile::of_entries(a, &Layout::serial(a.rows()))?;
            (diagnosis.symmetric, diagnosis.dominant_rows) =
                (profile.is_symmetric(), profile.dominant_rows);
            if diagnosis.symmetric {
                let spectrum = spectrum_of(
                    &Cpu::<f64>::default().matrix(scaled.view(), krylith_core::Structure::GENERAL),
                    a,
                )?;
                diagnosis.eigenvalues = Some(
                    [spectrum.smallest, spectrum.largest]
                        .map(|end| if end.abs() < 1e-15 { 0.0 } else { unit * end })
                        .into(),
                );
                diagnosis.definiteness = definiteness(spectrum, &profile, &problem);
                let (low, high) = (spectrum.smallest.abs(), spectrum.largest.abs());
                (diagnosis.condition, diagnosis.settled) =
                    (low.max(high) / low.min(high), spectrum.settled);
            }
            let is_indefinite = diagnosis.definiteness == Definiteness::Indefinite;
            let plan = explain_plan(solver.planner, &problem, is_indefinite, context)?;
            diagnosis.plan = Some((plan.method, plan.name(), context.target().backend()));
        }
        if !diagnosis.symmetric || diagnosis.definiteness == Definiteness::Indefinite {
            // The smallest singular value is then at neither end of A's own spectrum.
            let mirror = transpose(scaled.view());
            let mut pair = [scaled.view(), mirror.view()];
            pair.sort_by_key(|a| a.cols);
            let [forward, backward] = pair;
            let spectrum = spectrum_of(
                &Normal::new(&Cpu::default(), WithTranspose { forward, backward }),
                a,
            )?;
            diagnosis.condition = (spectrum.largest / spectrum.smallest.abs()).sqrt();
            diagnosis.settled = spectrum.settled && diagnosis.condition < 1e7;
        }
        // Past this, the smallest eigenvalue is lost in the rounding of the largest.
        if diagnosis.condition.is_nan() || diagnosis.condition > 1e15 {
            (diagnosis.condition, diagnosis.settled) = (1e15, false);
        }
        let notes = std::mem::take(&mut context.notes);
        Ok(Diagnosis {
            decisions: notes.decisions,
            warnings: notes.warnings,
            ..diagnosis
        })
    })
}

/// The first plan that can succeed, with notes on it and on those that might follow.
fn explain_plan(
    mut planner: Planner,
    problem: &Problem<'_>,
    is_indefinite: bool,
    context: &mut Context,
) -> Result<Plan, Error> {
    let must_fail = |plan: Plan| {
        let needs_definite = plan.properties().needs == Needs::Definiteness;
        is_indefinite && (needs_definite || plan.name() == Preconditioner::Cholesky)
    };
    if must_fail(planner.plan()) && planner.options.method == Method::Auto {
        let first = format!("{}, as", planner.plan());
        // That planner may belong to a reduced system.
        let mut whole = Planner::new(problem, &planner.options, Analyses::default(), context)?;
        while must_fail(whole.plan()) && whole.after_failure(problem, context, Status::Indefinite) {
        }
        if !must_fail(whole.plan()) {
            context
                .notes
                .decisions
                .retain(|note| !note.starts_with(&first));
            context.notes.decide(format!(
                "{}, as the matrix is indefinite, which a solve learns from its first attempt",
                whole.plan()
            ));
            planner = whole;
        }
    }
    let others = planner.alternatives().filter(|&plan| !must_fail(plan));
    let others: Vec<_> = others.map(|plan| plan.to_string()).collect();
    if !others.is_empty() {
        context.notes.decide(format!(
            "if that is slow, the quickest by forecast of: {}",
            others.join("; ")
        ));
    }
    Ok(planner.plan())
}

fn spectrum_of(
    operator: &dyn krylith_core::LinearOperator<Cpu>,
    a: CsrView<'_>,
) -> Result<Spectrum, Error> {
    let (cpu, size) = (Cpu::default(), operator.shape().0);
    let steps = ((EFFORT / (a.nonzeros() + 12 * size + 1) as f64) as usize).clamp(30, 3000);
    Ok(extreme_eigenvalues(
        &cpu,
        operator,
        &mut Jacobi::new(&cpu, &vec![1.0; size]),
        steps,
    )?)
}

/// Claims only what is proved: by a pair of signs, by dominance, or by a Cholesky factorisation.
fn definiteness(spectrum: Spectrum, profile: &Profile, problem: &Problem<'_>) -> Definiteness {
    let Spectrum {
        smallest, largest, ..
    } = spectrum;
    let noise = 1e-12 * largest.abs().max(smallest.abs());
    let mixed_diagonal = profile.positive > 0 && profile.negative > 0;
    if mixed_diagonal
        || (smallest < -noise && largest > noise)
        || !problem.profile.may_be_definite()
    {
        return Definiteness::Indefinite;
    }
    let definite = if profile.negative > 0 {
        Definiteness::Negative
    } else {
        Definiteness::Positive
    };
    if problem.find_floating() || problem.null_space.is_known() {
        return if profile.dominant_rows == profile.size {
            Definiteness::Semidefinite
        } else {
            Definiteness::Unknown
        };
    }
    let factor = || {
        let (a, go_on) = (problem.entries()?, &|_| std::ops::ControlFlow::Continue(()));
        let analysis = Analysis::new(a, Kind::Cholesky, go_on).ok()?;
        (analysis.forecast.flops < 20.0 * EFFORT).then(|| analysis.factor(a, false, go_on))
    };
    match (profile.entries < 4_000_000).then(factor).flatten() {
        Some(Ok(factor)) if factor.zero_pivots() > 0 => Definiteness::Semidefinite,
        Some(Ok(_)) => definite,
        Some(Err(Failure::Indefinite)) => Definiteness::Indefinite,
        _ if profile.dominant_rows == profile.size && profile.same_sign_share() == 0.0 => definite,
        _ => Definiteness::Unknown,
    }
}
