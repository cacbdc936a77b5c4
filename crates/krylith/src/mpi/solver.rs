//! Ax = b across the ranks: the analysis, the plans that follow from it, and the turns that they take.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use krylith_core::{Collective, Stop, power_of_two_near};
use krylith_cpu::rows;
use krylith_krylov::Run;
use krylith_mpi::{Part, Partition, Ranks};
use krylith_sparse::map_values;

use super::certificate::Certificate;
use super::engine::{self, Engine, Setup};
use super::survey::{Survey, is_symmetric};
use crate::budget::check_memory;
use crate::devices::{self, Task};
use crate::engine::{Site, on_site};
use crate::error::{agree, check_vector};
use crate::lockstep::Lockstep;
use crate::matrix::Form;
use crate::problem::{SAFE_SCALE, owned};
use crate::report::Notes;
use crate::{
    Backend, Error, Execution, Matrix, Method, Options, Preconditioner, Progress, Report, Status,
};

type Plan = (Method, Preconditioner);

pub struct Across<'a> {
    ranks: Ranks,
    given: Part<'a>,
    /// The given matrix times `scale`, where that is not 1.
    scaled: Option<Part<'static>>,
    scale: f64,
    /// Of the working matrix.
    diagonal: Vec<f64>,
    positive_share: f64,
    is_symmetric: bool,
    pub options: Options,
    site: Site,
    /// The current one is the last.
    plans: Vec<Plan>,
    engine: Option<Engine>,
    notes: Notes,
    setup_time: Duration,
}

impl<'a> Across<'a> {
    pub fn new(ranks: &Ranks, a: Matrix<'a>, options: &Options) -> Result<Self, Error> {
        let (start, mut notes) = (Instant::now(), Notes::default());
        let rows = agree(ranks, checked_rows(a, options))?;
        let partition = Partition::new(ranks, rows.view().rows());
        let size = partition.total();
        if ranks.any(rows.cols != size) || size == 0 {
            return Err(Error::input(format!(
                "the ranks have {size} rows of {} columns, and a linear system needs a square matrix with at least one row",
                ranks.largest(rows.cols as f64)
            )));
        }
        let given = Part::new(ranks, rows, partition);
        let a = given.rows.view();
        let Survey {
            mut diagonal,
            positive,
            negative,
            largest,
            positive_share,
        } = Survey::of(ranks, &given);
        let unit = if (SAFE_SCALE.recip()..=SAFE_SCALE).contains(&largest) {
            1.0
        } else {
            power_of_two_near(largest)
        };
        let scale = if positive == 0.0 && negative > 0.0 {
            -1.0
        } else {
            1.0
        } / unit;
        let scaled = (scale != 1.0).then(|| {
            Part::new(
                ranks,
                owned(map_values(a, |_, _, value| scale * value)),
                given.columns.clone(),
            )
        });
        diagonal.iter_mut().for_each(|entry| *entry *= scale);
        let is_symmetric = is_symmetric(ranks, scaled.as_ref().unwrap_or(&given));
        let plans = plans(options, is_symmetric, positive.max(negative) == size as f64)?;

        let mut local = options.hardware.clone();
        local.ranks = None;
        if !devices::is_gpu_asked_for(&local) {
            local.backend = Backend::Cpu;
        }
        let site = agree(ranks, devices::open(Task::default(), &local, &mut notes))?;
        let (ranks, options) = (ranks.clone(), options.clone());
        let mut across = Self {
            ranks,
            given,
            scaled,
            scale,
            diagonal,
            positive_share: if scale < 0.0 {
                1.0 - positive_share
            } else {
                positive_share
            },
            is_symmetric,
            options,
            site,
            plans,
            engine: None,
            notes,
            setup_time: start.elapsed(),
        };
        across.install()?;
        Ok(across)
    }

    pub fn size(&self) -> usize {
        self.given.rows.view().rows()
    }

    fn install(&mut self) -> Result<(), Error> {
        let (start, plan) = (Instant::now(), self.plans[self.plans.len() - 1]);
        self.notes.decide(format!(
            "{} with {}, on {} ranks",
            plan.0, plan.1, self.ranks.count
        ));
        let a = self.scaled.as_ref().unwrap_or(&self.given);
        let setup = Setup {
            ranks: &self.ranks,
            a,
            diagonal: &self.diagonal,
            positive_share: self.positive_share,
            is_symmetric: self.is_symmetric,
            options: &self.options,
        };
        self.engine = None;
        self.engine = Some(
            on_site!(&self.site, backend => engine::build(backend, plan, &setup, &mut self.notes)?),
        );
        self.setup_time += start.elapsed();
        Ok(())
    }

    pub fn solve(
        &mut self,
        b: &[f64],
        x: &mut [f64],
        observer: &mut (dyn FnMut(Progress) -> ControlFlow<()> + Send),
    ) -> Result<Report, Error> {
        let (ranks, options, size) = (
            self.ranks.clone(),
            self.options.clone(),
            self.given.columns.total(),
        );
        agree(
            &ranks,
            check_vector("the right-hand side", b, self.size()).and(check_vector(
                "the initial guess",
                x,
                self.size(),
            )),
        )?;
        let (start, earlier_setup, sent) = (Instant::now(), self.setup_time, ranks.traffic());
        let mut time_limit = options
            .time_limit
            .map(|limit| limit.saturating_sub(earlier_setup));
        let mut lockstep = Lockstep::new(&options.hardware, &mut time_limit);
        let stop = Stop {
            max_iterations: options.max_iterations.unwrap_or((20 * size).max(100_000)),
            deadline: None,
        };
        let mut iterations = 0;
        let (mut status, residual) = loop {
            if self.engine.is_none() {
                self.install()?;
            }
            let (method, preconditioner) = self.plans[self.plans.len() - 1];
            let patience = if preconditioner == Preconditioner::Amg || method == Method::Gmres {
                1000
            } else {
                1000 + 2 * size
            };
            let mut run = Run {
                stop,
                patience,
                observer: &mut |progress| lockstep.observe(observer, progress),
                iterations,
            };
            let mut certificate =
                Certificate::new(&ranks, (&self.given, self.scale), b, x, &options);
            let status =
                self.engine.as_mut().expect("it was just installed")(&mut certificate, &mut run)?;
            iterations = run.iterations;
            let (status, residual) = certificate.conclude(status, &self.diagonal);
            if matches!(
                status,
                Status::Converged | Status::MaxIterations | Status::Interrupted
            ) || self.plans.len() == 1
            {
                break (status, residual);
            }
            self.notes.decide(format!(
                "after {iterations} iterations {method} with {preconditioner} ended as {status}"
            ));
            self.plans.pop();
            self.engine = None;
        };
        lockstep.explain(&mut status);

        let now = ranks.traffic();
        let counts = [
            now.reductions - sent.reductions,
            now.messages - sent.messages,
            now.bytes - sent.bytes,
        ];
        let [reductions, messages, bytes] = counts.map(|count| ranks.largest(count as f64));
        self.notes.decide(format!("the busiest rank took part in {reductions} collectives, and sent {messages} messages of {bytes} bytes in all"));
        let (notes, (method, preconditioner)) = (
            std::mem::take(&mut self.notes),
            self.plans[self.plans.len() - 1],
        );
        let solve_time = start
            .elapsed()
            .saturating_sub(self.setup_time - earlier_setup);
        let execution = self.site.execution(
            (std::mem::take(&mut self.setup_time), solve_time),
            iterations,
            notes.decisions,
        );
        let execution = Execution {
            backend: Backend::Mpi,
            device: format!("{} ranks, {}", ranks.count, execution.device),
            ..execution
        };
        Ok(Report {
            status,
            residual,
            iterations,
            method,
            preconditioner,
            levels: notes.levels,
            execution,
            warnings: notes.warnings,
        })
    }
}

fn checked_rows<'a>(a: Matrix<'a>, options: &Options) -> Result<krylith_core::Csr<'a>, Error> {
    /// What a set-up of multigrid takes, in multiples of the rows' own memory.
    const SETUP: f64 = 4.0;
    options.check_across_ranks()?;
    let Form::Entries(rows) = a.0 else {
        return Err(Error::input(
            "across ranks, the matrix must be known by its entries",
        ));
    };
    let a = rows.view();
    if let Some((i, (j, value))) = rows::find(a.rows(), |i| {
        Some(i).zip(a.entries(i).find(|entry| !entry.1.is_finite()))
    }) {
        return Err(Error::input(format!(
            "entry ({}, {}) of the matrix is {value}",
            i + 1,
            j + 1
        )));
    }
    let bytes = (12 * a.nonzeros() + 8 * a.rows()) as f64;
    check_memory(
        "a rank's set-up",
        SETUP * bytes,
        bytes,
        options.hardware.memory_limit,
    )?;
    Ok(rows)
}

/// The most promising comes last.
fn plans(options: &Options, is_symmetric: bool, has_one_sign: bool) -> Result<Vec<Plan>, Error> {
    use {Method::*, Preconditioner as With};
    let (method, named) = (options.method, options.preconditioner);
    if method == Direct || named == With::Given {
        return Err(Error::input(
            "across ranks there is no direct method, and no preconditioner of the caller's",
        ));
    }
    if !is_symmetric && (method.needs_symmetry() || named == With::Amg) {
        let which = if named == With::Amg {
            "multigrid across ranks"
        } else {
            method.name()
        };
        return Err(Error::input(format!(
            "{which} needs a symmetric matrix, and this one is not"
        )));
    }
    let automatic: &[Plan] = match (
        is_symmetric && !matches!(named, With::Ilu | With::Lu),
        has_one_sign,
    ) {
        (true, true) => &[(Cg, With::Amg), (Cg, With::Jacobi), (Minres, With::Jacobi)],
        (true, false) => &[(Minres, With::Jacobi)],
        (false, _) => &[
            (Bicgstab, With::Ilu),
            (Gmres, With::Ilu),
            (Gmres, With::Jacobi),
        ],
    };
    let mut plans = Vec::new();
    for &(usual, with) in automatic {
        let with = if method == Jacobi { With::Jacobi } else { with };
        let plan = (
            if method == Auto { usual } else { method },
            if named == With::Auto { with } else { named },
        );
        if !plans.contains(&plan) {
            plans.insert(0, plan);
        }
    }
    Ok(plans)
}
