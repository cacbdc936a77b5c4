//! `krylith lasso`.

use std::path::{Path, PathBuf};

use krylith::io::{self, Dataset, DenseMatrix, Stored};
use krylith::lasso::{self, Design, Folds, Loss, Method, Model, Options, Strength};

use super::lasso_columns::{self, Items};
use super::lasso_report::{Fitted, output_names};
use crate::args::{SolverArgs, name_tolerance, one_of};
use crate::job::{Job, Names};
use crate::outcome::{Failure, Outcome};
use crate::page::sparsity;
use crate::ranks;
use crate::reader::{Reader, column, without_rows};
use crate::run::{Attempt, Shape};
use crate::style::Style;
use crate::tables::{self, TableArgs};

/// The name of the last row of a table of coefficients.
const INTERCEPT: &str = "(intercept)";

/// The extensions of the outputs that name their rows.
const NAMED_TABLES: &[&str] = &["csv", "tsv"];

/// Fit the Lasso and its relatives: other losses, the elastic net, groups and several responses
///
/// Minimises (1/2n)‖y − Xw − c‖² + α‖w‖₁. With no strength given, 5-fold cross-validation picks α.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  krylith lasso houses.csv --target price --standardize --save model.json
  krylith lasso X.mtx y.mtx --alpha-ratio 0.05 -o w.mtx
  krylith lasso train.svm.bz2 --loss logistic --path 50 --report path.html
  krylith lasso claims.xlsx --target claims --loss poisson --ignore date --missing mean
  krylith lasso X.mtx Y.mtx --multi-task -o W.mtx")]
pub struct Args {
    /// The design matrix, one row a sample, or - for standard input
    #[arg(value_name = "X")]
    matrix: PathBuf,
    /// The response, unless X's file holds it
    #[arg(value_name = "Y", conflicts_with = "target")]
    response: Option<PathBuf>,
    /// The column of a table that holds the response, or under --multi-task a list of them
    #[arg(long, value_name = "NAME")]
    target: Vec<String>,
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
    /// The path's last α over α_max [default: 0.01, or less where the columns' units call for it]
    #[arg(
        long,
        value_name = "R",
        conflicts_with = "strength",
        allow_hyphen_values = true
    )]
    min_ratio: Option<f64>,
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
    /// Where the Huber loss turns linear [default: 1]
    #[arg(long, value_name = "D", allow_hyphen_values = true)]
    delta: Option<f64>,
    /// Fit several responses, which select the same columns
    #[arg(long)]
    multi_task: bool,
    /// A group's label for each column. A group is selected or left out as a whole
    #[arg(long, value_name = "FILE")]
    groups: Option<PathBuf>,
    /// A factor of the penalty for each column, or for each group. 0 leaves it unpenalised
    #[arg(long, value_name = "FILE")]
    penalty_factors: Option<PathBuf>,
    /// A value for each row that is added to Xw + c, such as the logarithm of an exposure
    #[arg(long, value_name = "FILE")]
    offset: Option<PathBuf>,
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
    table: TableArgs,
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
        options.strength = single.unwrap_or(match (self.path, self.min_ratio) {
            (None, None) => Strength::Auto,
            (count, min_ratio) => Strength::Path {
                count: count.unwrap_or(100),
                min_ratio: min_ratio.unwrap_or(0.01),
            },
        });
        options.delta = self.delta.unwrap_or(options.delta);
        (options.seed, options.loss, options.l1_ratio) = (self.seed, self.loss, self.l1_ratio);
        options.is_tolerance_named = name_tolerance(&mut options.tol, self.tol);
        (options.intercept, options.standardize, options.positive) =
            (!self.no_intercept, self.standardize, self.positive);
        (options.max_iterations, options.time_limit) =
            (self.shared.max_iter, self.shared.time_limit);
        options
    }

    fn check(&self) -> Result<(), Failure> {
        let cause = if self.lists_path() && self.save.is_some() {
            "--save keeps one model, and --path fits many: add --cv to pick one"
        } else if self.delta.is_some() && self.loss != Loss::Huber {
            "--delta belongs to --loss huber"
        } else if self.target.len() > 1 && !self.multi_task {
            "--target names several responses: add --multi-task"
        } else {
            return Ok(());
        };
        Err(Failure::usage(cause))
    }

    fn read_dataset(&self, read: &mut Reader) -> Result<Dataset, Failure> {
        let mut samples = self.table.samples();
        let (target, more) = tables::targets(&self.target, self.multi_task);
        samples.more_targets = more;
        samples.multiclass = self.loss == Loss::Multinomial;
        read.samples(&self.matrix, target, samples)
    }

    /// One column for each response.
    fn read_responses(
        &self,
        read: &mut Reader,
        dataset: &mut Dataset,
    ) -> Result<DenseMatrix, Failure> {
        let given = read.row_vectors(self.response.as_ref(), dataset.matrix.shape().0)?;
        let embedded = dataset.right_hand_sides.take().filter(|_| self.multi_task);
        match (given.or(embedded), &self.response) {
            (Some(DenseMatrix { cols, .. }), Some(path)) if cols != 1 && !self.multi_task => {
                Err(Failure::usage(format!(
                    "{} has {cols} columns, where one is needed; --multi-task fits several responses",
                    path.display()
                )))
            }
            (Some(responses), _) => Ok(responses),
            (None, _) => read.response(None, dataset, "response").map(column),
        }
    }

    /// Fills in the options that come from files.
    fn read_options(
        &self,
        read: &mut Reader,
        dataset: &Dataset,
        options: &mut Options,
    ) -> Result<(), Failure> {
        let (rows, columns) = (dataset.matrix.shape().0, Items::columns(dataset));
        options.weights = read.row_vector(self.weights.as_ref(), rows)?;
        options.offset = (read.row_vectors(self.offset.as_ref(), rows)?).map(|read| read.values);
        options.start = read_start(read, self.shared.x0.as_ref(), dataset.matrix.shape().1)?;
        let groups = (self.groups.as_ref()).map(|path| lasso_columns::groups(read, path, &columns));
        let (labels, groups) = ranks::agree(groups.transpose())?.unzip();
        let items = labels.as_deref().map_or(columns, Items::groups);
        let factors = self.penalty_factors.as_ref();
        let factors = factors.map(|path| lasso_columns::penalty_factors(read, path, &items));
        (options.groups, options.penalty_factors) = (groups, ranks::agree(factors.transpose())?);
        Ok(())
    }
}

pub fn run(args: &Args, style: Style) -> Result<Outcome, Failure> {
    args.check()?;
    let (shared, mut options, lists_path) = (&args.shared, args.options(), args.lists_path());
    let inputs = [
        &args.response,
        &args.weights,
        &args.offset,
        &args.groups,
        &args.penalty_factors,
    ];
    let inputs = inputs.into_iter().flatten().chain([&args.matrix]);
    let mut job = Job::new(shared, style, inputs, args.save.as_ref())?;
    options.hardware = job.hardware();
    let mut dataset = args.read_dataset(&mut job.read)?;
    let y = args.read_responses(&mut job.read, &mut dataset)?;
    options.responses = y.cols;
    args.read_options(&mut job.read, &dataset, &mut options)?;
    let shape = Shape::new(dataset.matrix.shape(), dataset.matrix.nonzeros());
    let (x, names) = (
        Design::from_stored(&dataset.matrix)?,
        dataset.names.as_deref(),
    );
    // Only a table that names its rows can tell the intercept from a coefficient.
    let names_rows = |path: &PathBuf| names.is_some() && tables::has_extension(path, NAMED_TABLES);
    let writes_intercept = options.intercept && shared.output.as_ref().is_some_and(names_rows);

    let (mut all, groups) = (Vec::new(), options.groups.clone());
    let kept = job.compare(&args.method, |job, method| {
        options.method = method;
        let (solution, history) = job.watch(options.tol, |observer| {
            lasso::fit_observed(&x, &y.values, &options, observer)
        });
        let solution = solution?;
        let fitted = Fitted {
            outputs: output_names(&solution.chosen().model, dataset.encoding.as_ref()),
            solution,
            names,
            groups: groups.as_deref(),
            first_index: dataset.index_base.unwrap_or(1),
            lists_path,
        };
        let result = match shared.output {
            None => column(Vec::new()),
            Some(_) => ranks::agree(coefficients(fitted.results(), writes_intercept))?,
        };
        let runs = vec![fitted.describe(history)];
        all.push(fitted);
        Ok(Attempt { runs, result })
    })?;

    let fitted = &all[kept];
    let path = args.save.as_ref().filter(|_| ranks::is_first());
    let model = &fitted.solution.chosen().model;
    ranks::agree(path.map_or(Ok(()), |path| save(path, model.clone(), &dataset)))?;
    let intercept = writes_intercept.then(|| INTERCEPT.to_owned());
    let rows: Option<Vec<_>> = names.map(|names| names.iter().cloned().chain(intercept).collect());
    let header = fitted.header();
    let names = Names {
        rows: rows.as_deref(),
        columns: names.map(|_| &header[..]),
    };
    let title = format!("krylith lasso {}", args.matrix.display());
    job.finish(title, shape, names, |page| {
        fitted.draw(page);
        if let Stored::Sparse(x) = &dataset.matrix {
            page.figure("Sparsity", &sparsity(x));
        }
    })
}

/// The coefficients to start from, without the row for the intercept that `-o` adds to a table.
fn read_start(
    read: &mut Reader,
    path: Option<&PathBuf>,
    features: usize,
) -> Result<Option<Vec<f64>>, Failure> {
    let has_intercept = |path: &PathBuf| {
        tables::has_extension(path, NAMED_TABLES)
            && path.is_file()
            && io::read_text(path).is_ok_and(|text| text.contains(INTERCEPT))
    };
    let surplus = Vec::from_iter(path.is_some_and(has_intercept).then_some(features));
    let start = read.vectors(path, Some(features + surplus.len()))?;
    Ok(start.map(|start| without_rows(start, &surplus).values))
}

fn save(path: &Path, mut model: Model, dataset: &Dataset) -> Result<(), Failure> {
    (model.names, model.index_base) = (dataset.names.clone(), dataset.index_base);
    let mut encoding = dataset.encoding.clone().unwrap_or_default();
    // A regression on 0 and 1 predicts numbers, whatever they were called.
    encoding.labels.take_if(|_| model.all_classes().is_empty());
    model.encoding = Some(encoding);
    Ok(io::write_text(path, &model.to_json())?)
}

/// One column for each output of each fit.
fn coefficients(fits: &[lasso::Fit], with_intercept: bool) -> Result<DenseMatrix, Failure> {
    let (features, outputs) = (fits[0].model.features, fits[0].model.outputs());
    let (rows, cols) = (features + usize::from(with_intercept), outputs * fits.len());
    let mut values = Vec::new();
    values.try_reserve_exact(rows * cols).map_err(|_| {
        Failure::system(format!(
            "{features} × {cols} coefficients do not fit in memory: shorten the path"
        ))
    })?;
    for (selected, intercept) in fits
        .iter()
        .flat_map(|fit| (0..outputs).map(|k| fit.model.output(k)))
    {
        let start = values.len();
        values.resize(start + features, 0.0);
        selected.iter().for_each(|&(j, w)| values[start + j] = w);
        values.extend(with_intercept.then_some(intercept));
    }
    Ok(DenseMatrix { rows, cols, values })
}
