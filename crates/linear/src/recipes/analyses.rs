//! What is known of the factors before they are computed, from a first guess to an exact count.

use std::ops::ControlFlow;

use krylith_core::{Collective, Csr};
use krylith_direct::{Analysis, Failure, Kind};
use krylith_ordering::{Estimate, Graph};
use krylith_runtime::CollectiveStop;
use krylith_sparse::symmetric_part;

use crate::problem::Problem;
use crate::rates;

/// The symbolic analyses that have been needed so far. New values on the same pattern reuse them.
#[derive(Default)]
pub struct Analyses {
    /// Each rank factorises its own block. Otherwise each gathers and factorises the whole matrix.
    pub is_by_blocks: bool,
    /// Whether a factorisation has rivals, so that a cheap estimate may save ordering the matrix.
    has_rivals: bool,
    estimate: Option<Estimate>,
    /// For each `Kind`, with the largest counts on any rank.
    exact: [Option<Result<(Analysis, Size), Failure>>; 3],
}

/// The size of a factorisation.
#[derive(Clone, Copy)]
pub struct Size {
    pub fill: f64,
    pub flops: f64,
    /// Its peak memory in `f64` and in `f32`.
    pub bytes: [f64; 2],
    /// The time that the analysis will still take.
    pub analysis: f64,
}

impl Analyses {
    /// Sets the two fields of these names.
    pub fn for_solver(self, is_by_blocks: bool, has_rivals: bool) -> Self {
        Self {
            is_by_blocks,
            has_rivals,
            ..self
        }
    }

    /// The matrix to factorise.
    pub fn matrix<'p>(&self, problem: &'p Problem<'_>, kind: Kind) -> Csr<'p> {
        let (a, layout) = (
            problem.entries().expect("the recipe applies"),
            &problem.layout,
        );
        let a = if self.is_by_blocks {
            layout.own_block(a)
        } else {
            layout.gather_rows(a)
        };
        if kind == Kind::Lu || problem.profile.is_symmetric() {
            a
        } else {
            symmetric_part(a.view())
        }
    }

    /// Its entries and rows.
    pub fn load(&self, problem: &Problem<'_>) -> (f64, f64) {
        let whole = (problem.profile.entries as f64, problem.profile.size as f64);
        if self.is_by_blocks {
            problem.load
        } else {
            whole
        }
    }

    /// Cholesky's analysis also serves LDLᵀ.
    fn slot(&self, kind: Kind) -> usize {
        match kind {
            Kind::Ldlt if self.exact[Kind::Cholesky as usize].is_some() => Kind::Cholesky as usize,
            kind => kind as usize,
        }
    }

    /// The best figures so far. Before any estimate they are a guess, which shows whether one may pay.
    pub fn size(&self, problem: &Problem<'_>, kind: Kind) -> Size {
        let (load, sides) = (self.load(problem), if kind == Kind::Lu { 2.0 } else { 1.0 });
        let analysis = rates::ANALYSIS.of(load);
        let (fill, flops) = match (&self.exact[self.slot(kind)], &self.estimate) {
            (Some(Ok((_, size))), _) => return *size,
            (Some(Err(_)), _) => (f64::INFINITY, f64::INFINITY),
            (None, Some(estimate)) if self.estimates(problem, kind) => {
                (sides * estimate.fill, sides * estimate.flops)
            }
            (None, _) => {
                let fill = guessed_fill(problem, load);
                return Size {
                    fill: sides * fill,
                    // As if all columns were equally long, doubled because they are not.
                    flops: sides * 2.0 * fill * fill / load.1,
                    // No plan is refused on a guess, so its memory is that of no fill at all.
                    bytes: [12.0 * load.0; 2],
                    analysis: analysis + rates::ESTIMATE.of(load),
                };
            }
        };
        let bytes = [8.0, 4.0].map(|real| real * fill + 8.0 * load.0);
        Size {
            fill,
            flops,
            bytes,
            analysis,
        }
    }

    /// The estimate knows nothing of the matching that LU needs where the diagonal has zeros.
    fn estimates(&self, problem: &Problem<'_>, kind: Kind) -> bool {
        let profile = &problem.profile;
        self.has_rivals && (kind != Kind::Lu || profile.positive + profile.negative == profile.size)
    }

    /// Takes the next step towards exact figures. Says whether there was one, and it was not interrupted.
    pub fn refine(&mut self, problem: &Problem<'_>, kind: Kind, stop: &CollectiveStop) -> bool {
        if self.exact[self.slot(kind)].is_some() {
            return false;
        }
        if self.estimate.is_none() && self.estimates(problem, kind) {
            let (a, is_symmetric) = (
                self.matrix(problem, Kind::Lu),
                problem.profile.is_symmetric(),
            );
            let own = krylith_ordering::estimate(&Graph::of(a.view(), is_symmetric));
            // The ordering counts a multiply-add as two operations.
            let [fill, flops] =
                [own.fill, own.flops / 2.0].map(|count| problem.comm().largest(count));
            self.estimate = Some(Estimate { fill, flops });
            return true;
        }
        !matches!(
            self.analysis(problem, kind, stop),
            Err(Failure::Interrupted)
        )
    }

    /// Orders the matrix, unless that has been done.
    pub fn analysis(
        &mut self,
        problem: &Problem<'_>,
        kind: Kind,
        stop: &CollectiveStop,
    ) -> Result<&Analysis, Failure> {
        let slot = self.slot(kind);
        if self.exact[slot].is_none() {
            let analysis = Analysis::new(
                self.matrix(problem, kind).view(),
                kind,
                &monitor(stop, "ordering"),
            );
            self.exact[slot] = Some(match agree(problem, analysis) {
                Err(Failure::Interrupted) => return Err(Failure::Interrupted),
                outcome => outcome.map(|analysis| {
                    let own = [
                        analysis.forecast.fill,
                        analysis.forecast.flops,
                        analysis.bytes(false),
                        analysis.bytes(true),
                    ];
                    let [fill, flops, bytes @ ..] = own.map(|count| problem.comm().largest(count));
                    (
                        analysis,
                        Size {
                            fill,
                            flops,
                            bytes,
                            analysis: 0.0,
                        },
                    )
                }),
            });
        }
        let known = self.exact[slot].as_ref().expect("it was just set");
        known
            .as_ref()
            .map(|(analysis, _)| analysis)
            .map_err(|&failure| failure)
    }

    /// Drops the analyses that new values do not fit, as where a stored zero has become non-zero.
    pub fn retain_fitting(&mut self, problem: &Problem<'_>) {
        for kind in [Kind::Cholesky, Kind::Ldlt, Kind::Lu] {
            let fits =
                |(analysis, _): &(Analysis, Size)| analysis.fits(self.matrix(problem, kind).view());
            if !self.exact[kind as usize]
                .as_ref()
                .is_some_and(|known| known.as_ref().is_ok_and(fits))
            {
                self.exact[kind as usize] = None;
            }
        }
    }
}

/// The fill of nested dissection on a plane mesh, or for a graph that is plainly wider, on a solid one.
fn guessed_fill(problem: &Problem<'_>, (entries, rows): (f64, f64)) -> f64 {
    entries
        * if problem.renumbering.is_expander {
            rows.cbrt()
        } else {
            ((rows.log2() - 4.0) / 2.4).max(0.5)
        }
}

/// Reports a stage's progress to the caller, and breaks at the caller's wish or at the deadline.
pub fn monitor<'s>(
    stop: &'s CollectiveStop,
    stage: &'s str,
) -> impl Fn(f64) -> ControlFlow<()> + Sync + 's {
    move |fraction| match stop.is_late() {
        true => ControlFlow::Break(()),
        false => stop.monitor(stage, fraction),
    }
}

/// Fails on every rank, and in the same way, if it fails on one.
pub fn agree<T>(problem: &Problem<'_>, outcome: Result<T, Failure>) -> Result<T, Failure> {
    use Failure::*;
    let failures = [Interrupted, TooLarge, Indefinite, Singular, NeedsDouble];
    let own = failures
        .iter()
        .position(|failure| outcome.as_ref().err() == Some(failure));
    problem
        .comm()
        .least_index(own)
        .map_or(outcome, |first| Err(failures[first]))
}
