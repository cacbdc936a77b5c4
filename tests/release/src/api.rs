//! Every public item of the release, with its signature, fields, variants and traits.
//!
//! Each function has the released signature and calls today's, so it compiles only if every call that
//! compiled then does so now.

macro_rules! implements {
    ($type:ty: $($bounds:tt)+) => {
        const _: fn() = || {
            fn check<T: $($bounds)+>() {}
            check::<$type>();
        };
    };
}

macro_rules! fields {
    ($type:ty, { $($(#[$condition:meta])* $field:ident: $kind:ty,)+ }) => {
        $($(#[$condition])* const _: fn($type) -> $kind = |value| value.$field;)+
    };
}

macro_rules! choice {
    ($type:ident { $($variant:ident),+ }) => {
        implements!($type: Copy + Eq + std::hash::Hash + std::fmt::Debug + std::fmt::Display + Send + Sync);
        implements!($type: std::str::FromStr<Err = krylith::Error>);
        const _: [&[$type]; 2] = [$type::ALL, &[$($type::$variant),+]];
        const _: fn($type) -> &'static str = $type::name;
    };
}

mod root {
    use std::ops::ControlFlow;
    use std::time::Duration;

    use krylith::io::SparseMatrix;
    use krylith::sprs::{CsMat, CsMatViewI};
    use krylith::wgpu;
    use krylith::{
        ApproximateInverse, Backend, Definiteness, Device, Diagnosis, Error, ErrorKind, Execution,
        GpuUsage, Hardware, Matrix, Method, Options, Precision, Preconditioner, Progress, Report,
        Solution, Solver, Status,
    };

    implements!(Device: Clone + std::fmt::Debug + Send + Sync);
    fields!(Device, {
        backend: Backend,
        name: String,
        kind: &'static str,
        has_f64: bool,
        details: String,
        verdict: &'static str,
    });
    fn devices() -> Vec<Device> {
        krylith::devices()
    }
    choice!(Definiteness {
        Positive,
        Negative,
        Semidefinite,
        Indefinite,
        Unknown
    });
    implements!(Diagnosis: Clone + std::fmt::Debug + Send + Sync);
    fields!(Diagnosis, {
        symmetric: bool,
        dominant_rows: usize,
        definiteness: Definiteness,
        eigenvalues: Option<(f64, f64)>,
        condition: f64,
        settled: bool,
        plan: Option<(Method, Preconditioner, Backend)>,
        decisions: Vec<String>,
        warnings: Vec<String>,
    });
    fn diagnose<'a>(a: impl Into<Matrix<'a>>, options: &Options) -> Result<Diagnosis, Error> {
        krylith::diagnose(a, options)
    }
    implements!(ErrorKind: Clone + Copy + std::fmt::Debug + PartialEq + Eq + Send + Sync);
    const _: [ErrorKind; 2] = [ErrorKind::Input, ErrorKind::System];
    implements!(Error: Clone + std::fmt::Debug + std::fmt::Display + std::error::Error + Send + Sync);
    fn error_kind(this: &Error) -> ErrorKind {
        Error::kind(this)
    }
    choice!(Backend {
        Auto,
        Cpu,
        Gpu,
        Mpi
    });
    choice!(Precision { Auto, F64, Mixed });
    implements!(Hardware: Clone + std::fmt::Debug + Default + Send + Sync);
    fields!(Hardware, {
        backend: Backend,
        precision: Precision,
        device: Option<String>,
        gpu: Option<(wgpu::Device, wgpu::Queue)>,
        #[cfg(feature = "mpi")] ranks: Option<krylith::mpi::Ranks>,
        threads: Option<usize>,
        memory_limit: Option<u64>,
    });
    implements!(Execution: Clone + std::fmt::Debug + Send + Sync);
    fields!(Execution, {
        backend: Backend,
        device: String,
        precision: Precision,
        setup_time: Duration,
        solve_time: Duration,
        gpu: Option<GpuUsage>,
        decisions: Vec<String>,
    });
    implements!(GpuUsage: Clone + Copy + std::fmt::Debug + Default + PartialEq + Eq + Send + Sync);
    fields!(GpuUsage, {
        iterations: usize,
        dispatches: u64,
        readbacks: u64,
        uploaded_bytes: u64,
    });
    implements!(ApproximateInverse<'static>: std::fmt::Debug + Send);
    fn approximate_inverse_new<'a>(
        a: impl Into<Matrix<'a>>,
        options: &Options,
    ) -> Result<ApproximateInverse<'a>, Error> {
        ApproximateInverse::new(a, options)
    }
    fn approximate_inverse_apply<'a>(
        this: &mut ApproximateInverse<'a>,
        r: &[f64],
    ) -> Result<Vec<f64>, Error> {
        ApproximateInverse::apply(this, r)
    }
    implements!(Matrix<'static>: Clone + std::fmt::Debug + Send + Sync);
    fn matrix_from_csr<'a>(
        cols: usize,
        offsets: &'a [usize],
        columns: &'a [u32],
        values: &'a [f64],
    ) -> Result<Matrix<'a>, Error> {
        Matrix::from_csr(cols, offsets, columns, values)
    }
    fn matrix_from_fn<'a>(
        size: usize,
        apply: impl Fn(&[f64], &mut [f64]) + Send + Sync + 'a,
    ) -> Matrix<'a> {
        Matrix::from_fn(size, apply)
    }
    fn matrix_with_diagonal<'a>(this: Matrix<'a>, diagonal: Vec<f64>) -> Result<Matrix<'a>, Error> {
        Matrix::with_diagonal(this, diagonal)
    }
    fn matrix_with_preconditioner<'a>(
        this: Matrix<'a>,
        inverse: impl Fn(&[f64], &mut [f64]) + Send + Sync + 'a,
    ) -> Result<Matrix<'a>, Error> {
        Matrix::with_preconditioner(this, inverse)
    }
    fn matrix_with_gpu_kernel<'a>(
        this: Matrix<'a>,
        kernel: impl Fn(&mut wgpu::CommandEncoder, &[wgpu::Buffer], &[wgpu::Buffer]) + Send + Sync + 'a,
    ) -> Result<Matrix<'a>, Error> {
        Matrix::with_gpu_kernel(this, kernel)
    }
    fn matrix_into_sparse<'a>(this: Matrix<'a>) -> Result<SparseMatrix, Error> {
        Matrix::into_sparse(this)
    }
    fn matrix_shape<'a>(this: &Matrix<'a>) -> (usize, usize) {
        Matrix::shape(this)
    }
    fn matrix_product<'a>(this: &Matrix<'a>, x: &[f64]) -> Result<Vec<f64>, Error> {
        Matrix::product(this, x)
    }
    choice!(Method {
        Auto,
        Cg,
        Minres,
        Gmres,
        Bicgstab,
        Jacobi,
        Steepest,
        Direct
    });
    choice!(Preconditioner {
        Auto,
        None,
        Jacobi,
        BlockJacobi,
        Chebyshev,
        Ic,
        Ilu,
        Amg,
        Graph,
        Cholesky,
        Ldlt,
        Lu,
        Given
    });
    implements!(Options: Clone + std::fmt::Debug + Default + Send + Sync);
    fields!(Options, {
        method: Method,
        preconditioner: Preconditioner,
        hardware: Hardware,
        rtol: f64,
        atol: f64,
        max_iterations: Option<usize>,
        time_limit: Option<Duration>,
        restart: Option<usize>,
        block_size: Option<usize>,
        coordinates: Vec<Vec<f64>>,
        near_null: Vec<Vec<f64>>,
    });
    implements!(Solution: Clone + std::fmt::Debug + Send + Sync);
    fields!(Solution, {
        x: Vec<f64>,
        report: Report,
    });
    implements!(Report: Clone + std::fmt::Debug + Send + Sync);
    fields!(Report, {
        status: Status,
        residual: f64,
        iterations: usize,
        method: Method,
        preconditioner: Preconditioner,
        levels: Vec<(usize, usize)>,
        execution: Execution,
        warnings: Vec<String>,
    });
    fn report_advice(this: &Report) -> Option<&'static str> {
        Report::advice(this)
    }
    implements!(Solver<'static>: std::fmt::Debug + Send);
    fn solver_new<'a>(a: impl Into<Matrix<'a>>, options: &Options) -> Result<Solver<'a>, Error> {
        Solver::new(a, options)
    }
    fn solver_solve<'a>(this: &mut Solver<'a>, b: &[f64]) -> Result<Solution, Error> {
        Solver::solve(this, b)
    }
    fn solver_solve_from<'a>(
        this: &mut Solver<'a>,
        b: &[f64],
        x: &mut [f64],
    ) -> Result<Report, Error> {
        Solver::solve_from(this, b, x)
    }
    fn solver_solve_observed<'a>(
        this: &mut Solver<'a>,
        b: &[f64],
        x: &mut [f64],
        observer: impl FnMut(Progress) -> ControlFlow<()> + Send,
    ) -> Result<Report, Error> {
        Solver::solve_observed(this, b, x, observer)
    }
    fn solver_solve_traced<'a>(
        this: &mut Solver<'a>,
        b: &[f64],
        x: &mut [f64],
        tracer: impl FnMut(Progress, &[f64]) -> ControlFlow<()> + Send,
    ) -> Result<Report, Error> {
        Solver::solve_traced(this, b, x, tracer)
    }
    fn solver_update<'a>(this: &mut Solver<'a>, a: impl Into<Matrix<'a>>) -> Result<(), Error> {
        Solver::update(this, a)
    }
    fn solve<'a>(
        a: impl Into<Matrix<'a>>,
        b: &[f64],
        options: &Options,
    ) -> Result<Solution, Error> {
        krylith::solve(a, b, options)
    }
    implements!(Status: Clone + Copy + std::fmt::Debug + PartialEq + Eq + PartialOrd + Ord + std::hash::Hash + std::fmt::Display + Send + Sync);
    const _: [Status; 13] = [
        Status::Converged,
        Status::MaxIterations,
        Status::MaxEvaluations,
        Status::TimeLimit,
        Status::Stagnated,
        Status::LineSearchFailed,
        Status::Diverged,
        Status::Breakdown,
        Status::Indefinite,
        Status::Inconsistent,
        Status::Unbounded,
        Status::NonFinite,
        Status::Interrupted,
    ];
    implements!(Progress: Clone + Copy + std::fmt::Debug + PartialEq + Send + Sync);
    fields!(Progress, {
        iteration: usize,
        residual: f64,
    });
    fn status_name(this: Status) -> &'static str {
        Status::name(this)
    }
    implements!(Error: From<krylith::io::Error>);
    implements!(Matrix<'static>: From<SparseMatrix> + From<&'static SparseMatrix>);
    implements!(Matrix<'static>: From<&'static CsMat<f64>> + From<&'static CsMatViewI<'static, f64, i32>>);
}

mod io {
    use std::path::Path;

    use krylith::io::{Dataset, DenseMatrix, Error, Loaded, ReadOptions, SparseMatrix, Stored};

    implements!(ReadOptions: Clone + std::fmt::Debug + Default + Send + Sync);
    fields!(ReadOptions, {
        target: Option<String>,
        header: Option<bool>,
        delimiter: Option<char>,
        decimal: Option<char>,
        index_base: Option<u32>,
        columns: Option<Vec<String>>,
        cols: Option<usize>,
    });
    implements!(Dataset: Clone + std::fmt::Debug + Send + Sync);
    fields!(Dataset, {
        matrix: Stored,
        names: Option<Vec<String>>,
        response: Option<Vec<f64>>,
        right_hand_sides: Option<DenseMatrix>,
        index_base: Option<u32>,
        warnings: Vec<String>,
    });
    implements!(DenseMatrix: Clone + std::fmt::Debug + PartialEq + Send + Sync);
    fields!(DenseMatrix, {
        rows: usize,
        cols: usize,
        values: Vec<f64>,
    });
    const _: fn(DenseMatrix) -> DenseMatrix =
        |DenseMatrix { rows, cols, values }| DenseMatrix { rows, cols, values };
    implements!(Stored: Clone + std::fmt::Debug + Send + Sync);
    const _: fn(SparseMatrix) -> Stored = Stored::Sparse;
    const _: fn(DenseMatrix) -> Stored = Stored::Dense;
    const _: fn(Stored) = |value| match value {
        Stored::Sparse(_) | Stored::Dense(_) => {}
    };
    implements!(Loaded<f64>: Clone + std::fmt::Debug + Send + Sync);
    fields!(Loaded<f64>, {
        matrix: f64,
        warnings: Vec<String>,
    });
    fn stored_shape(this: &Stored) -> (usize, usize) {
        Stored::shape(this)
    }
    fn stored_nonzeros(this: &Stored) -> usize {
        Stored::nonzeros(this)
    }
    fn stored_into_sparse(this: Stored) -> Result<SparseMatrix, Error> {
        Stored::into_sparse(this)
    }
    implements!(Error: std::fmt::Debug + std::fmt::Display + std::error::Error + Send + Sync);
    fn error_is_system_failure(this: &Error) -> bool {
        Error::is_system_failure(this)
    }
    fn error_line(this: &Error) -> Option<usize> {
        Error::line(this)
    }
    fn read_options_read(this: &ReadOptions, path: impl AsRef<Path>) -> Result<Dataset, Error> {
        ReadOptions::read(this, path)
    }
    fn read_options_read_dense(
        this: &ReadOptions,
        path: impl AsRef<Path>,
        rows: Option<usize>,
    ) -> Result<Loaded<DenseMatrix>, Error> {
        ReadOptions::read_dense(this, path, rows)
    }
    fn read_sparse(path: impl AsRef<Path>) -> Result<Loaded<SparseMatrix>, Error> {
        krylith::io::read_sparse(path)
    }
    fn read_dense(
        path: impl AsRef<Path>,
        rows: Option<usize>,
    ) -> Result<Loaded<DenseMatrix>, Error> {
        krylith::io::read_dense(path, rows)
    }
    fn read_text(path: impl AsRef<Path>) -> Result<String, Error> {
        krylith::io::read_text(path)
    }
    fn write_sparse(path: impl AsRef<Path>, matrix: &SparseMatrix) -> Result<(), Error> {
        krylith::io::write_sparse(path, matrix)
    }
    fn write_dense(path: impl AsRef<Path>, matrix: &DenseMatrix) -> Result<(), Error> {
        krylith::io::write_dense(path, matrix)
    }
    fn write_table(
        path: impl AsRef<Path>,
        matrix: &DenseMatrix,
        header: Option<&[String]>,
        row_names: Option<&[String]>,
    ) -> Result<(), Error> {
        krylith::io::write_table(path, matrix, header, row_names)
    }
    fn write_text(path: impl AsRef<Path>, text: &str) -> Result<(), Error> {
        krylith::io::write_text(path, text)
    }
    fn check_output(path: &Path, inputs: &[&Path]) -> Result<(), Error> {
        krylith::io::check_output(path, inputs)
    }
    const _: fn(SparseMatrix) -> krylith::sprs::CsMatI<f64, u32, usize> = |matrix| matrix;
    implements!(Stored: From<SparseMatrix> + From<DenseMatrix>);
    implements!(Error: From<std::io::Error>);
}

mod gallery {
    use krylith::Error;
    use krylith::gallery::Family;
    use krylith::io::SparseMatrix;

    choice!(Family {
        Poisson1d,
        Poisson2d,
        Poisson3d,
        Neumann3d,
        Jump3d,
        Aniso2d,
        Rotated2d,
        Mesh2d,
        Elasticity2d,
        Elasticity3d,
        Graph,
        SmallWorld,
        Convection2d,
        Helmholtz2d,
        Stokes2d
    });
    fn family_matrix(this: Family, size: usize, seed: u64) -> Result<SparseMatrix, Error> {
        Family::matrix(this, size, seed)
    }
    fn vector(len: usize, seed: u64) -> Vec<f64> {
        krylith::gallery::vector(len, seed)
    }
}

mod throughput {
    use krylith::throughput::{Bench, Measurement};
    use krylith::{Device, Error, Hardware, Matrix, Precision};

    implements!(Measurement: Clone + std::fmt::Debug + Send + Sync);
    fields!(Measurement, {
        device: Device,
        precision: Precision,
        kernel: &'static str,
        layout: &'static str,
        seconds: f64,
        spread: f64,
        device_seconds: Option<f64>,
        bytes: f64,
        flops: f64,
        bandwidth: Option<f64>,
        error: f64,
    });
    implements!(Bench: Send);
    fn bench_new(hardware: &Hardware) -> Result<Bench, Error> {
        Bench::new(hardware)
    }
    fn bench_measure<'a>(
        this: &Bench,
        a: impl Into<Matrix<'a>>,
    ) -> Result<Vec<Measurement>, Error> {
        Bench::measure(this, a)
    }
}

#[cfg(feature = "mpi")]
mod mpi {
    use std::path::Path;

    use krylith::Error;
    use krylith::io::SparseMatrix;
    use krylith::mpi::Ranks;
    use krylith::mpi::mpi;

    implements!(Ranks: Clone + std::fmt::Debug + Send);
    fn ranks_new(communicator: &impl mpi::traits::Communicator) -> Result<Ranks, Error> {
        Ranks::new(communicator)
    }
    fn ranks_rank(this: &Ranks) -> usize {
        Ranks::rank(this)
    }
    fn ranks_count(this: &Ranks) -> usize {
        Ranks::count(this)
    }
    fn ranks_share_of_cores(this: &Ranks) -> usize {
        Ranks::share_of_cores(this)
    }
    fn ranks_read_rows(
        this: &Ranks,
        path: impl AsRef<Path>,
    ) -> Result<(SparseMatrix, Vec<String>), Error> {
        Ranks::read_rows(this, path)
    }
    fn ranks_gather_counts(this: &Ranks, own: usize) -> Vec<usize> {
        Ranks::gather_counts(this, own)
    }
    fn ranks_scatter(this: &Ranks, whole: &[f64], own: usize) -> Vec<f64> {
        Ranks::scatter(this, whole, own)
    }
    fn ranks_gather(this: &Ranks, own: &[f64]) -> Vec<f64> {
        Ranks::gather(this, own)
    }
}

mod lasso {
    use std::ops::ControlFlow;
    use std::time::Duration;

    use krylith::io::{SparseMatrix, Stored};
    use krylith::lasso::{
        Design, Fit, Folds, Loss, Method, Model, Options, Report, Solution, Strength, Validation,
    };
    use krylith::sprs::CsMat;
    use krylith::{Error, Execution, Hardware, Matrix, Progress, Status};

    fn fit<'a>(x: impl Into<Design<'a>>, y: &[f64], options: &Options) -> Result<Solution, Error> {
        krylith::lasso::fit(x, y, options)
    }
    fn fit_observed<'a>(
        x: impl Into<Design<'a>>,
        y: &[f64],
        options: &Options,
        observer: impl FnMut(Progress) -> ControlFlow<()> + Send,
    ) -> Result<Solution, Error> {
        krylith::lasso::fit_observed(x, y, options, observer)
    }
    implements!(Design<'static>: Clone + std::fmt::Debug + Send + Sync);
    fn design_from_rows<'a>(features: usize, values: &'a [f64]) -> Result<Design<'a>, Error> {
        Design::from_rows(features, values)
    }
    fn design_from_columns<'a>(samples: usize, values: &'a [f64]) -> Result<Design<'a>, Error> {
        Design::from_columns(samples, values)
    }
    fn design_from_matrix<'a>(matrix: Matrix<'a>) -> Result<Design<'a>, Error> {
        Design::from_matrix(matrix)
    }
    fn design_from_stored<'a>(stored: &'a Stored) -> Result<Design<'a>, Error> {
        Design::from_stored(stored)
    }
    fn design_transposed<'a>(this: Design<'a>) -> Design<'a> {
        Design::transposed(this)
    }
    fn design_shape<'a>(this: &Design<'a>) -> (usize, usize) {
        Design::shape(this)
    }
    implements!(Model: Clone + std::fmt::Debug + PartialEq + Send + Sync);
    fields!(Model, {
        alpha: f64,
        l1_ratio: f64,
        features: usize,
        selected: Vec<(usize, f64)>,
        intercept: f64,
        classes: Option<[f64; 2]>,
        names: Option<Vec<String>>,
        index_base: Option<u32>,
    });
    fn model_loss(this: &Model) -> Loss {
        Model::loss(this)
    }
    fn model_coefficients(this: &Model) -> Vec<f64> {
        Model::coefficients(this)
    }
    fn model_predict<'a>(this: &Model, x: impl Into<Design<'a>>) -> Result<Vec<f64>, Error> {
        Model::predict(this, x)
    }
    fn model_probabilities<'a>(this: &Model, x: impl Into<Design<'a>>) -> Result<Vec<f64>, Error> {
        Model::probabilities(this, x)
    }
    fn model_to_json(this: &Model) -> String {
        Model::to_json(this)
    }
    fn model_from_json(text: &str) -> Result<Model, Error> {
        Model::from_json(text)
    }
    choice!(Method {
        Auto,
        Fista,
        Ista,
        Bb,
        Cd
    });
    choice!(Loss { Squared, Logistic });
    implements!(Strength: Clone + std::fmt::Debug + PartialEq + Send + Sync);
    const _: [Strength; 1] = [Strength::Auto];
    const _: fn(f64) -> Strength = Strength::Alpha;
    const _: fn(f64) -> Strength = Strength::Ratio;
    const _: fn(f64) -> Strength = Strength::Lambda;
    const _: fn(usize, f64) -> Strength = |count, min_ratio| Strength::Path { count, min_ratio };
    const _: fn(Vec<f64>) -> Strength = Strength::Alphas;
    implements!(Folds: Clone + std::fmt::Debug + PartialEq + Eq + Send + Sync);
    const _: fn(usize) -> Folds = Folds::Random;
    const _: fn(Vec<(Vec<usize>, Vec<usize>)>) -> Folds = Folds::Given;
    implements!(Options: Clone + std::fmt::Debug + Default + Send + Sync);
    fields!(Options, {
        strength: Strength,
        folds: Option<Folds>,
        seed: u64,
        loss: Loss,
        l1_ratio: f64,
        intercept: bool,
        standardize: bool,
        positive: bool,
        weights: Option<Vec<f64>>,
        start: Option<Vec<f64>>,
        method: Method,
        tol: f64,
        max_iterations: Option<usize>,
        time_limit: Option<Duration>,
        hardware: Hardware,
    });
    implements!(Solution: Clone + std::fmt::Debug + Send + Sync);
    fields!(Solution, {
        path: Vec<Fit>,
        validation: Option<Validation>,
        report: Report,
    });
    implements!(Fit: Clone + std::fmt::Debug + Send + Sync);
    fields!(Fit, {
        model: Model,
        status: Status,
        objective: f64,
        gap: f64,
        iterations: usize,
    });
    implements!(Validation: Clone + std::fmt::Debug + Send + Sync);
    fields!(Validation, {
        errors: Vec<Vec<f64>>,
        means: Vec<f64>,
        standard_errors: Vec<f64>,
        best: usize,
        one_standard_error: usize,
    });
    implements!(Report: Clone + std::fmt::Debug + Send + Sync);
    fields!(Report, {
        status: Status,
        method: Method,
        iterations: usize,
        alpha_max: f64,
        execution: Execution,
        warnings: Vec<String>,
    });
    fn solution_chosen<'s>(this: &'s Solution) -> &'s Fit {
        Solution::chosen(this)
    }
    fn report_advice(this: &Report) -> Option<&'static str> {
        Report::advice(this)
    }
    implements!(Design<'static>: From<&'static Design<'static>>);
    implements!(Design<'static>: From<&'static SparseMatrix> + From<&'static CsMat<f64>>);
}

mod lstsq {
    use std::ops::ControlFlow;
    use std::time::Duration;

    use krylith::lstsq::{Method, Operator, Options, Report, Solution};
    use krylith::{Error, Execution, Hardware, Matrix, Progress, Status};

    fn solve<'a>(
        a: impl Into<Operator<'a>>,
        b: &[f64],
        options: &Options,
    ) -> Result<Solution, Error> {
        krylith::lstsq::solve(a, b, options)
    }
    fn solve_observed<'a>(
        a: impl Into<Operator<'a>>,
        b: &[f64],
        x: &mut [f64],
        options: &Options,
        observer: impl FnMut(Progress) -> ControlFlow<()> + Send,
    ) -> Result<Report, Error> {
        krylith::lstsq::solve_observed(a, b, x, options, observer)
    }
    implements!(Operator<'static>: Clone + std::fmt::Debug + Send + Sync);
    fn operator_from_fns<'a>(
        shape: (usize, usize),
        apply: impl Fn(&[f64], &mut [f64]) + Send + Sync + 'a,
        apply_transpose: impl Fn(&[f64], &mut [f64]) + Send + Sync + 'a,
    ) -> Operator<'a> {
        Operator::from_fns(shape, apply, apply_transpose)
    }
    fn operator_shape<'a>(this: &Operator<'a>) -> (usize, usize) {
        Operator::shape(this)
    }
    choice!(Method {
        Auto,
        Lsmr,
        Cgls,
        Normal,
        Qr,
        Svd
    });
    implements!(Options: Clone + std::fmt::Debug + Default + Send + Sync);
    fields!(Options, {
        method: Method,
        damp: f64,
        rtol: f64,
        max_iterations: Option<usize>,
        time_limit: Option<Duration>,
        hardware: Hardware,
    });
    implements!(Solution: Clone + std::fmt::Debug + Send + Sync);
    fields!(Solution, {
        x: Vec<f64>,
        report: Report,
    });
    implements!(Report: Clone + std::fmt::Debug + Send + Sync);
    fields!(Report, {
        status: Status,
        method: Method,
        residual: f64,
        misfit: f64,
        rank: Option<usize>,
        iterations: usize,
        execution: Execution,
        warnings: Vec<String>,
    });
    fn report_advice(this: &Report) -> Option<&'static str> {
        Report::advice(this)
    }
    fn operator_from<'a>(a: impl Into<Matrix<'a>>) -> Operator<'a> {
        Operator::from(a)
    }
}

mod minimize {
    use std::ops::ControlFlow;
    use std::sync::atomic::AtomicBool;
    use std::time::Duration;

    use krylith::minimize::generic::Function;
    use krylith::minimize::{
        Convergence, CriticalPoint, LineSearch, Method, Modification, Objective, Options, Report,
        Solution,
    };
    use krylith::{Error, Execution, Hardware, Matrix, Progress, Status};

    fn minimize(
        objective: Objective<'_>,
        x0: &[f64],
        options: &Options,
    ) -> Result<Solution, Error> {
        krylith::minimize::minimize(objective, x0, options)
    }
    fn minimize_observed(
        objective: Objective<'_>,
        x0: &[f64],
        options: &Options,
        observer: impl FnMut(Progress) -> ControlFlow<()> + Send,
    ) -> Result<Solution, Error> {
        krylith::minimize::minimize_observed(objective, x0, options, observer)
    }
    implements!(Objective<'static>: std::fmt::Debug + Send);
    fn objective_quadratic<'a>(a: impl Into<Matrix<'a>>, b: &'a [f64]) -> Objective<'a> {
        Objective::quadratic(a, b)
    }
    fn objective_least_squares<'a>(a: impl Into<Matrix<'a>>, b: &'a [f64]) -> Objective<'a> {
        Objective::least_squares(a, b)
    }
    fn objective_logistic<'a>(a: impl Into<Matrix<'a>>, labels: &'a [f64]) -> Objective<'a> {
        Objective::logistic(a, labels)
    }
    fn objective_huber<'a>(a: impl Into<Matrix<'a>>, b: &'a [f64], delta: f64) -> Objective<'a> {
        Objective::huber(a, b, delta)
    }
    fn objective_from_fn<'a>(
        size: usize,
        evaluate: impl FnMut(&[f64], &mut [f64]) -> f64 + Send + 'a,
    ) -> Objective<'a> {
        Objective::from_fn(size, evaluate)
    }
    fn objective_from_values<'a>(
        size: usize,
        value: impl FnMut(&[f64]) -> f64 + Send + 'a,
    ) -> Objective<'a> {
        Objective::from_values(size, value)
    }
    fn objective_from_generic<'a>(function: impl Function + 'a) -> Objective<'a> {
        Objective::from_generic(function)
    }
    fn objective_with_l2<'a>(this: Objective<'a>, mu: f64) -> Objective<'a> {
        Objective::with_l2(this, mu)
    }
    fn objective_with_hessian_product<'a>(
        this: Objective<'a>,
        product: impl FnMut(&[f64], &[f64], &mut [f64]) + Send + 'a,
    ) -> Result<Objective<'a>, Error> {
        Objective::with_hessian_product(this, product)
    }
    fn objective_with_hessian<'a>(
        this: Objective<'a>,
        hessian: impl FnMut(&[f64], &mut [f64]) + Send + 'a,
    ) -> Result<Objective<'a>, Error> {
        Objective::with_hessian(this, hessian)
    }
    fn objective_with_callback<'a>(
        this: Objective<'a>,
        callback: impl FnMut(&[f64], f64) -> ControlFlow<()> + Send + 'a,
    ) -> Objective<'a> {
        Objective::with_callback(this, callback)
    }
    fn objective_with_stop_flag<'a>(this: Objective<'a>, flag: &'a AtomicBool) -> Objective<'a> {
        Objective::with_stop_flag(this, flag)
    }
    fn objective_size<'a>(this: &Objective<'a>) -> usize {
        Objective::size(this)
    }
    choice!(Method {
        Lbfgs,
        Bb,
        Bb1,
        Bb2,
        NcgFr,
        NcgPr,
        NcgPrPlus,
        NcgHs,
        NcgDy,
        Gradient,
        HeavyBall,
        Nesterov,
        NewtonCg,
        TrustRegion,
        TrustExact,
        Newton,
        Bfgs,
        Dfp,
        Broyden,
        Sr1
    });
    choice!(LineSearch {
        Auto,
        Exact,
        Armijo,
        Wolfe,
        StrongWolfe,
        Nonmonotone
    });
    choice!(Modification {
        Shift,
        Clip,
        Cholesky
    });
    implements!(Options: Clone + std::fmt::Debug + Default + Send + Sync);
    fields!(Options, {
        method: Method,
        line_search: LineSearch,
        hardware: Hardware,
        gtol: f64,
        gatol: f64,
        step_tolerance: f64,
        change_tolerance: f64,
        lower: Option<Vec<f64>>,
        upper: Option<Vec<f64>>,
        max_iterations: Option<usize>,
        max_evaluations: Option<usize>,
        time_limit: Option<Duration>,
        precondition: bool,
        memory: Option<usize>,
        curvatures: Option<(f64, f64)>,
        restart: bool,
        monotone: bool,
        slack: f64,
        modification: Modification,
        broyden_weight: f64,
    });
    fn method_takes_bounds(this: Method) -> bool {
        Method::takes_bounds(this)
    }
    implements!(Solution: Clone + std::fmt::Debug + Send + Sync);
    fields!(Solution, {
        x: Vec<f64>,
        gradient: Vec<f64>,
        report: Report,
    });
    implements!(Report: Clone + std::fmt::Debug + Send + Sync);
    fields!(Report, {
        status: Status,
        method: Method,
        objective: f64,
        gradient: f64,
        iterations: usize,
        evaluations: usize,
        execution: Execution,
        warnings: Vec<String>,
    });
    fn report_advice(this: &Report) -> Option<&'static str> {
        Report::advice(this)
    }
    fn check_gradient(objective: &mut Objective<'_>, x: &[f64]) -> Result<f64, Error> {
        krylith::minimize::check_gradient(objective, x)
    }
    fn classify(objective: &mut Objective<'_>, x: &[f64]) -> Result<CriticalPoint, Error> {
        krylith::minimize::classify(objective, x)
    }
    implements!(CriticalPoint: Clone + Copy + std::fmt::Debug + PartialEq + Eq + Send + Sync);
    const _: [CriticalPoint; 5] = [
        CriticalPoint::Minimum,
        CriticalPoint::Maximum,
        CriticalPoint::Saddle,
        CriticalPoint::Degenerate,
        CriticalPoint::NotCritical,
    ];
    implements!(Convergence: Clone + Copy + std::fmt::Debug + PartialEq + Send + Sync);
    fields!(Convergence, {
        order: f64,
        rate: f64,
    });
    fn convergence_observed(errors: &[f64]) -> Option<Convergence> {
        Convergence::observed(errors)
    }
}

mod generic {
    use std::ops::Range;

    use krylith::minimize::generic::{
        Backend, CsrView, Descent, DeviceError, Function, LinearOperator, Loss, Misfit, Structure,
    };

    implements!(DeviceError: Clone + std::fmt::Debug + PartialEq + Eq + std::error::Error + Send + Sync);
    const _: fn(String) -> DeviceError = DeviceError::Unavailable;
    const _: fn(String) -> DeviceError = DeviceError::OutOfMemory;
    const _: fn(String) -> DeviceError = DeviceError::Failed;
    fn backend_zeros<B: Backend>(this: &B, len: usize) -> B::Vector {
        B::zeros(this, len)
    }
    fn backend_scalar<B: Backend>(this: &B, value: f64) -> B::Scalar {
        B::scalar(this, value)
    }
    fn backend_matrix<B: Backend>(this: &B, a: CsrView<'_>, structure: Structure) -> B::Matrix {
        B::matrix(this, a, structure)
    }
    fn backend_layout<B: Backend>(this: &B, a: &B::Matrix) -> (&'static str, u64) {
        B::layout(this, a)
    }
    fn backend_upload<B: Backend>(this: &B, x: &[f64], y: &mut B::Vector) {
        B::upload(this, x, y)
    }
    fn backend_download<B: Backend>(
        this: &B,
        x: &B::Vector,
        y: &mut [f64],
    ) -> Result<(), DeviceError> {
        B::download(this, x, y)
    }
    fn backend_read<B: Backend>(
        this: &B,
        scalars: &[B::Scalar],
        values: &mut [f64],
    ) -> Result<(), DeviceError> {
        B::read(this, scalars, values)
    }
    fn backend_on_host<B: Backend>(
        this: &B,
        x: &B::Vector,
        y: &mut B::Vector,
        compute: impl FnOnce(&[B::Real], &mut [B::Real]),
    ) {
        B::on_host(this, x, y, compute)
    }
    fn backend_single<B: Backend>(this: &B) -> B::Single {
        B::single(this)
    }
    fn backend_narrow<B: Backend>(this: &B, x: &B::Vector, y: &mut <B::Single as Backend>::Vector) {
        B::narrow(this, x, y)
    }
    fn backend_widen<B: Backend>(this: &B, x: &<B::Single as Backend>::Vector, y: &mut B::Vector) {
        B::widen(this, x, y)
    }
    fn backend_scale<B: Backend>(this: &B, a: f64, y: &mut B::Vector) {
        B::scale(this, a, y)
    }
    fn backend_dot<B: Backend>(this: &B, x: &B::Vector, y: &B::Vector, result: &mut B::Scalar) {
        B::dot(this, x, y, result)
    }
    fn backend_dot_over_rows<B: Backend>(
        this: &B,
        x: &B::Vector,
        y: &B::Vector,
        result: &mut B::Scalar,
    ) {
        B::dot_over_rows(this, x, y, result)
    }
    fn backend_sum_over_rows<B: Backend>(this: &B, len: usize, y: &mut B::Vector) {
        B::sum_over_rows(this, len, y)
    }
    fn backend_add_product<B: Backend>(this: &B, a: &B::Matrix, x: &B::Vector, y: &mut B::Vector) {
        B::add_product(this, a, x, y)
    }
    fn backend_residual<B: Backend>(
        this: &B,
        a: &B::Matrix,
        b: &B::Vector,
        x: &B::Vector,
        r: &mut B::Vector,
    ) {
        B::residual(this, a, b, x, r)
    }
    fn backend_relax<B: Backend>(
        this: &B,
        a: &B::Matrix,
        weights: (f64, &B::Vector),
        b: &B::Vector,
        x: &B::Vector,
        y: &mut B::Vector,
    ) {
        B::relax(this, a, weights, b, x, y)
    }
    fn backend_lookahead<B: Backend>(this: &B) -> usize {
        B::lookahead(this)
    }
    fn backend_guard<B: Backend>(
        this: &B,
        value: &B::Scalar,
        floor: f64,
        trail: &mut Vec<f64>,
    ) -> bool {
        B::guard(this, value, floor, trail)
    }
    fn backend_settle<B: Backend>(this: &B, trail: &mut Vec<f64>) -> Result<(), DeviceError> {
        B::settle(this, trail)
    }
    fn backend_vector<B: Backend>(this: &B, values: &[f64]) -> B::Vector {
        B::vector(this, values)
    }
    fn backend_copy<B: Backend>(this: &B, x: &B::Vector, y: &mut B::Vector) {
        B::copy(this, x, y)
    }
    fn backend_axpy<B: Backend>(this: &B, a: f64, x: &B::Vector, y: &mut B::Vector) {
        B::axpy(this, a, x, y)
    }
    fn backend_value<B: Backend>(this: &B, scalar: &B::Scalar) -> Result<f64, DeviceError> {
        B::value(this, scalar)
    }
    implements!(Misfit<f64>: Send + Sync);
    fields!(Misfit<f64>, {
        loss: Loss,
        targets: f64,
        weights: Option<f64>,
        scale: f64,
    });
    const _: fn(Misfit<f64>) -> Misfit<f64> =
        |Misfit {
             loss,
             targets,
             weights,
             scale,
         }| Misfit {
            loss,
            targets,
            weights,
            scale,
        };
    fn descent_dots<'v, B: Descent>(
        this: &B,
        pair: &(dyn Fn(usize) -> (&'v B::Vector, &'v B::Vector) + Sync),
        results: &mut [B::Scalar],
    ) {
        B::dots(this, pair, results)
    }
    fn descent_combine<'v, B: Descent>(
        this: &B,
        count: usize,
        term: &(dyn Fn(usize) -> (f64, &'v B::Vector) + Sync),
        y: &mut B::Vector,
    ) {
        B::combine(this, count, term, y)
    }
    fn descent_curvature<B: Descent>(
        this: &B,
        misfit: &Misfit<B::Vector>,
        u: &B::Vector,
        diagonal: &mut B::Vector,
    ) {
        B::curvature(this, misfit, u, diagonal)
    }
    fn operator_shape<B: Backend, A: LinearOperator<B>>(this: &A) -> (usize, usize) {
        A::shape(this)
    }
    fn operator_apply<B: Backend, A: LinearOperator<B>>(
        this: &A,
        backend: &B,
        x: &B::Vector,
        y: &mut B::Vector,
    ) {
        A::apply(this, backend, x, y)
    }
    fn operator_apply_dot<B: Backend, A: LinearOperator<B>>(
        this: &A,
        backend: &B,
        x: &B::Vector,
        y: &mut B::Vector,
        xy: &mut B::Scalar,
    ) {
        A::apply_dot(this, backend, x, y, xy)
    }
    implements!(CsrView<'static>: Clone + Copy + std::fmt::Debug + Send + Sync);
    fields!(CsrView<'static>, {
        cols: usize,
        offsets: &'static [usize],
        columns: &'static [u32],
        values: &'static [f64],
    });
    const _: fn(CsrView<'static>) -> CsrView<'static> =
        |CsrView {
             cols,
             offsets,
             columns,
             values,
         }| CsrView {
            cols,
            offsets,
            columns,
            values,
        };
    implements!(Structure: Clone + Copy + std::fmt::Debug + PartialEq + Eq + Send + Sync);
    fields!(Structure, {
        symmetric: bool,
        block: (usize, usize),
    });
    const _: fn(Structure) -> Structure =
        |Structure { symmetric, block }| Structure { symmetric, block };
    fn csr_view_rows<'a>(this: CsrView<'a>) -> usize {
        CsrView::rows(this)
    }
    fn csr_view_nonzeros<'a>(this: CsrView<'a>) -> usize {
        CsrView::nonzeros(this)
    }
    fn csr_view_span<'a>(this: CsrView<'a>, row: usize) -> Range<usize> {
        CsrView::span(this, row)
    }
    fn csr_view_row<'a>(this: CsrView<'a>, row: usize) -> (&'a [u32], &'a [f64]) {
        CsrView::row(this, row)
    }
    fn csr_view_entries<'a>(
        this: CsrView<'a>,
        row: usize,
    ) -> impl Iterator<Item = (usize, f64)> + Clone + 'a {
        CsrView::entries(this, row)
    }
    fn csr_view_get<'a>(this: CsrView<'a>, row: usize, col: usize) -> f64 {
        CsrView::get(this, row, col)
    }
    fn csr_view_row_dot<'a>(this: CsrView<'a>, row: usize, x: &[f64]) -> f64 {
        CsrView::row_dot(this, row, x)
    }
    implements!(Loss: Clone + Copy + std::fmt::Debug + PartialEq + Send + Sync);
    const _: [Loss; 2] = [Loss::Squared, Loss::Logistic];
    const _: fn(f64) -> Loss = Loss::Huber;
    const _: fn(Loss) = |value| match value {
        Loss::Squared | Loss::Logistic | Loss::Huber(_) => {}
    };
    fn loss_evaluate(this: Loss, z: f64, b: f64) -> (f64, f64) {
        Loss::evaluate(this, z, b)
    }
    fn loss_curvature(this: Loss, z: f64, b: f64) -> f64 {
        Loss::curvature(this, z, b)
    }
    fn loss_curvature_between(this: Loss, from: f64, to: f64, b: f64) -> f64 {
        Loss::curvature_between(this, from, to, b)
    }
    fn loss_most_curvature(this: Loss) -> f64 {
        Loss::most_curvature(this)
    }
    const _: Structure = Structure::GENERAL;

    // These take types that a user cannot name, and reaches through conversions.
    fn with_factors<B: Descent>(
        backend: &B,
        misfit: &Misfit<B::Vector>,
        x: &B::Vector,
        y: &mut B::Vector,
        sums: &mut [B::Scalar; 2],
    ) {
        backend.axpby(1.0.into(), x, 1.0.into(), y);
        backend.multiply(1.0, x, x, 1.0.into(), y);
        backend.misfit(misfit, x, Some((1.0.into(), x)), y, Some(sums));
    }

    struct Own;

    impl Function for Own {
        type State<B: Descent> = B::Scalar;
        fn size(&self) -> usize {
            1
        }
        fn prepare<B: Descent>(&self, backend: &B) -> B::Scalar {
            backend.scalar(0.0)
        }
        fn evaluate<B: Descent>(
            &self,
            backend: &B,
            state: &mut B::Scalar,
            _: &B::Vector,
            _: &mut B::Vector,
        ) -> Result<f64, DeviceError> {
            backend.value(state)
        }
    }

    impl<B: Backend> LinearOperator<B> for Own {
        fn shape(&self) -> (usize, usize) {
            (1, 1)
        }
        fn apply(&self, backend: &B, x: &B::Vector, y: &mut B::Vector) {
            backend.copy(x, y)
        }
    }
}

mod nonlinear {
    use std::ops::ControlFlow;
    use std::time::Duration;

    use krylith::nonlinear::{
        Criterion, Differences, Flow, Method, Options, Report, Residuals, Solution,
    };
    use krylith::{Error, Execution, Hardware, Progress, Status, lstsq};

    fn least_squares(
        residuals: Residuals<'_>,
        x0: &[f64],
        options: &Options,
    ) -> Result<Solution, Error> {
        krylith::nonlinear::least_squares(residuals, x0, options)
    }
    fn least_squares_observed(
        residuals: Residuals<'_>,
        x0: &[f64],
        options: &Options,
        observer: impl FnMut(Progress) -> ControlFlow<()> + Send,
    ) -> Result<Solution, Error> {
        krylith::nonlinear::least_squares_observed(residuals, x0, options, observer)
    }
    fn root(residuals: Residuals<'_>, x0: &[f64], options: &Options) -> Result<Solution, Error> {
        krylith::nonlinear::root(residuals, x0, options)
    }
    fn root_observed(
        residuals: Residuals<'_>,
        x0: &[f64],
        options: &Options,
        observer: impl FnMut(Progress) -> ControlFlow<()> + Send,
    ) -> Result<Solution, Error> {
        krylith::nonlinear::root_observed(residuals, x0, options, observer)
    }
    choice!(Method {
        Auto,
        LevenbergMarquardt,
        GaussNewton,
        Newton
    });
    choice!(Differences { Central, Forward });
    implements!(Options: Clone + std::fmt::Debug + Default + Send + Sync);
    fields!(Options, {
        method: Method,
        inner: lstsq::Method,
        differences: Differences,
        ftol: f64,
        xtol: f64,
        gtol: f64,
        atol: f64,
        max_evaluations: Option<usize>,
        max_iterations: Option<usize>,
        time_limit: Option<Duration>,
        hardware: Hardware,
    });
    choice!(Criterion {
        Residual,
        Gradient,
        Cost,
        Step
    });
    implements!(Solution: Clone + std::fmt::Debug + Send + Sync);
    fields!(Solution, {
        x: Vec<f64>,
        residuals: Vec<f64>,
        cost: f64,
        jacobian: Option<Vec<f64>>,
        report: Report,
    });
    implements!(Report: Clone + std::fmt::Debug + Send + Sync);
    fields!(Report, {
        status: Status,
        criterion: Option<Criterion>,
        method: Method,
        gradient: f64,
        iterations: usize,
        evaluations: usize,
        jacobian_evaluations: usize,
        execution: Execution,
        warnings: Vec<String>,
    });
    fn report_advice(this: &Report) -> Option<&'static str> {
        Report::advice(this)
    }
    implements!(Residuals<'static>: std::fmt::Debug + Send);
    fn residuals_new<'a, F: Flow>(
        count: usize,
        residuals: impl FnMut(&[f64], &mut [f64]) -> F + Send + 'a,
    ) -> Residuals<'a> {
        Residuals::new(count, residuals)
    }
    fn residuals_with_jacobian<'a, F: Flow>(
        this: Residuals<'a>,
        jacobian: impl FnMut(&[f64], &mut [f64]) -> F + Send + 'a,
    ) -> Residuals<'a> {
        Residuals::with_jacobian(this, jacobian)
    }
    fn residuals_with_jacobian_products<'a, F: Flow, G: Flow>(
        this: Residuals<'a>,
        apply: impl FnMut(&[f64], &[f64], &mut [f64]) -> F + Send + 'a,
        apply_transpose: impl FnMut(&[f64], &[f64], &mut [f64]) -> G + Send + 'a,
    ) -> Residuals<'a> {
        Residuals::with_jacobian_products(this, apply, apply_transpose)
    }
    const _: fn(()) -> ControlFlow<()> = Flow::flow;
    const _: fn(ControlFlow<()>) -> ControlFlow<()> = Flow::flow;
}
