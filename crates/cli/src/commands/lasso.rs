//! `krylith lasso`.

use std::path::PathBuf;

use krylith::io::{self, DenseMatrix, Stored};
use krylith::lasso::{self, Design, Folds, Loss, Method, Options, Strength};

use super::lasso_report::Fitted;
use crate::args::{SolverArgs, name_tolerance, one_of};
use crate::job::{Job, Names};
use crate::outcome::{Failure, Outcome};
use crate::page::sparsity;
use crate::ranks;
use crate::reader::column;
use crate::run::{Attempt, Shape};
use crate::style::Style;

/// Fit the Lasso, the elastic net or sparse logistic regression
///
/// Minimises (1/2n)‖y − Xw − c‖² + α‖w‖₁. With no strength given, 5-fold cross-validation picks α.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  krylith lasso houses.csv --target price --standardize --save model.json
  krylith lasso X.mtx y.mtx --alpha-ratio 0.05 -o w.mtx
  krylith lasso train.svm.bz2 --loss logistic --path 50 --report path.html")]
pub struct Args {
    /// The design matrix, one row a sample, or - for standard input
    #[arg(value_name = "X")]
    matrix: PathBuf,
    /// The response, unless X's file holds it
    #[arg(value_name = "Y", conflicts_with = "target")]
    response: Option<PathBuf>,
    /// The column of a table that holds the response
    #[arg(long, value_name = "NAME")]
    target: Option<String>,
    /// The strength of the penalty
    #[arg(long, value_name = "A", group = "strength", allow_hyphen_values = true)]
    alpha: Option<f64>,
    /// α as a share of α_max, the least at which every coefficient is 0
    #[arg(long, value_name = "R", group = "strength", allow_hyphen_values = true)]
    alpha_ratio: Option<f64>,
    /// The strength in ½‖Xw − y‖² + λ‖w‖₁, so α = λ/n
    #[arg(long, value_name = "L", group = "strength", allow_hyphen_values = true)]
    lambda: Option<f64>,
    /// Fit this many values of α, from α_max down
    #[arg(long, value_name = "N", conflicts_with = "strength")]
    path: Option<usize>,
    /// The path's last α over α_max
    #[arg(
        long,
        value_name = "R",
        default_value = "0.01",
        conflicts_with = "strength",
        allow_hyphen_values = true
    )]
    min_ratio: f64,
    /// Pick α from the path by this many folds
    #[arg(long, value_name = "K", conflicts_with = "strength")]
    cv: Option<usize>,
    /// For drawing the folds
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// The ℓ1 share of the penalty. Below 1, the rest is a ridge
    #[arg(
        long,
        value_name = "R",
        default_value = "1",
        allow_hyphen_values = true
    )]
    l1_ratio: f64,
    /// The loss
    #[arg(long, default_value = "squared", ignore_case = true, value_parser = one_of(Loss::ALL, Loss::name))]
    loss: Loss,
    /// Fix the intercept at 0
    #[arg(long)]
    no_intercept: bool,
    /// Penalise as if each column had unit variance. Results stay in X's own units
    #[arg(long, alias = "standardise")]
    standardize: bool,
    /// Allow no negative coefficient
    #[arg(long)]
    positive: bool,
    /// A weight for each row
    #[arg(long, value_name = "FILE")]
    weights: Option<PathBuf>,
    /// Write the model, for `krylith predict`
    #[arg(long, value_name = "MODEL")]
    save: Option<PathBuf>,
    /// The method, or several to compare
    #[arg(long, default_value = "auto", value_delimiter = ',', ignore_case = true, value_parser = one_of(Method::ALL, Method::name))]
    method: Vec<Method>,
    /// Converged means a duality gap of at most this times the objective at w = 0 [default: 1e-6]
    #[arg(long, allow_hyphen_values = true)]
    tol: Option<f64>,
    #[command(flatten)]
    pub shared: SolverArgs,
}

impl Args {
    /// Whether the result is the whole path rather than one model.
    pub fn lists_path(&self) -> bool {
        self.path.is_some() && self.cv.is_none()
    }

    /// All but the method, the hardware and the arrays that are in files.
    pub fn options(&self) -> Options {
        let mut options = Options::default();
        let single = (self.alpha.map(Strength::Alpha))
            .or(self.alpha_ratio.map(Strength::Ratio))
            .or(self.lambda.map(Strength::Lambda));
        options.folds = self
            .cv
            .or((single.is_none() && self.path.is_none()).then_some(5))
            .map(Folds::Random);
        options.strength = single.unwrap_or(Strength::Path {
            count: self.path.unwrap_or(100),
            min_ratio: self.min_ratio,
        });
        (options.seed, options.loss, options.l1_ratio) = (self.seed, self.loss, self.l1_ratio);
        options.is_tolerance_named = name_tolerance(&mut options.tol, self.tol);
        (options.intercept, options.standardize, options.positive) =
            (!self.no_intercept, self.standardize, self.positive);
        (options.max_iterations, options.time_limit) =
            (self.shared.max_iter, self.shared.time_limit);
        options
    }
}

pub fn run(args: &Args, style: Style) -> Result<Outcome, Failure> {
    let (shared, mut options) = (&args.shared, args.options());
    let lists_path = args.lists_path();
    if lists_path && args.save.is_some() {
        return Err(Failure::usage(
            "--save keeps one model, and --path fits many: add --cv to pick one",
        ));
    }
    let inputs = [&args.response, &args.weights].into_iter().flatten();
    let mut job = Job::new(
        shared,
        style,
        inputs.chain([&args.matrix]),
        args.save.as_ref(),
    )?;
    options.hardware = job.hardware();
    let mut dataset = job.read.dataset(&args.matrix, args.target.as_ref())?;
    let y = job
        .read
        .response(args.response.as_ref(), &mut dataset, "response")?;
    let shape = Shape::new(dataset.matrix.shape(), dataset.matrix.nonzeros());
    options.weights = job.read.row_vector(args.weights.as_ref(), y.len())?;
    options.start = job.read.vector(shared.x0.as_ref(), shape.cols)?;
    let (x, names) = (
        Design::from_stored(&dataset.matrix)?,
        dataset.names.as_deref(),
    );

    let mut all = Vec::new();
    let kept = job.compare(&args.method, |job, method| {
        options.method = method;
        let (solution, history) = job.watch(options.tol, |observer| {
            lasso::fit_observed(&x, &y, &options, observer)
        });
        let fitted = Fitted {
            solution: solution?,
            names,
            first_index: dataset.index_base.unwrap_or(1),
            lists_path,
        };
        let result = match (shared.output.as_ref(), lists_path) {
            (None, _) => column(Vec::new()),
            (Some(_), false) => column(fitted.solution.chosen().model.coefficients()),
            (Some(_), true) => ranks::agree(whole_path(&fitted.solution.path, shape.cols))?,
        };
        let runs = vec![fitted.describe(history)];
        all.push(fitted);
        Ok(Attempt { runs, result })
    })?;

    let (fitted, mut saved) = (&all[kept], Ok(()));
    if let Some(path) = args.save.as_ref().filter(|_| ranks::is_first()) {
        let mut model = fitted.solution.chosen().model.clone();
        (model.names, model.index_base) = (dataset.names.clone(), dataset.index_base);
        saved = io::write_text(path, &model.to_json());
    }
    ranks::agree(saved.map_err(Failure::from))?;
    let header: Vec<String> = match lists_path {
        true => fitted
            .solution
            .path
            .iter()
            .map(|fit| format!("alpha={:e}", fit.model.alpha))
            .collect(),
        false => vec!["coefficient".to_owned()],
    };
    let names = Names {
        rows: names,
        columns: names.map(|_| &header[..]),
    };
    job.finish(
        format!("krylith lasso {}", args.matrix.display()),
        shape,
        names,
        |page| {
            fitted.draw(page);
            if let Stored::Sparse(x) = &dataset.matrix {
                page.figure("Sparsity", &sparsity(x));
            }
        },
    )
}

/// One column for each α.
fn whole_path(path: &[lasso::Fit], features: usize) -> Result<DenseMatrix, Failure> {
    let mut values = Vec::new();
    values
        .try_reserve_exact(features * path.len())
        .map_err(|_| {
            Failure::system(format!(
                "{features} × {} coefficients do not fit in memory: shorten the path",
                path.len()
            ))
        })?;
    values.extend(path.iter().flat_map(|fit| fit.model.coefficients()));
    Ok(DenseMatrix {
        rows: features,
        cols: path.len(),
        values,
    })
}
