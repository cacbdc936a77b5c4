//! Makes sure that heavy rows or columns hide no error in an x that meets the caller's test.
//!
//! Usually the [`Balance`] of x shows that at once. Otherwise, in this order:
//!
//! 1. The method solves for a known x, which shows whether light rows matter on this matrix.
//! 2. The rows are scaled to equal size. If the system is consistent, that changes no solution.
//! 3. `auto` factorises, or else the iteration goes on as far as rounding allows.

use krylith_core::{Random, Status, power_of_two_near};
use krylith_cpu::memory::{tabulate, zeroed};
use krylith_cpu::rows;
use krylith_sparse::map_values;

use super::balance::Balance;
use super::driver::{Driver, Outcome};
use super::estimate::Estimate;
use super::methods::Method;
use super::options::Options;
use super::problem::Problem;
use crate::halt::Halt;

/// Multiples of `rtol`: for a residual or a gradient relative to its terms, for the error that
/// stiffness could hide, and for the residuals of the known solution. At the default `rtol` they
/// leave each field right to 1e-5 if the matrix is well conditioned in its best units.
const TERMS: f64 = 1e2;
const HIDDEN: f64 = 1e3;
const KNOWN: f64 = 1e4;
/// A gradient this small beside its terms is rounding, and no tolerance above is taken as less.
const ROUNDING: f64 = 1e-14;
/// The relative error of x within which a solve that rounding has stopped is a success.
const ACCEPTED_ERROR: f64 = 1e-6;
/// Rows are scaled by their terms, and so again if those change by more than this factor.
const RESCALING: f64 = 16.0;
const MOST_RESCALINGS: usize = 5;

/// Improves x if need be, and gives `outcome` its final status.
pub fn certify(
    driver: &mut Driver<'_>,
    options: &Options,
    estimate: &mut Estimate<'_>,
    outcome: &mut Outcome,
) -> Result<(), Halt> {
    let has_ended = matches!(outcome.status, Status::Converged | Status::Stagnated);
    if !has_ended || estimate.problem.nonzeros().is_none() || estimate.is_trivial() {
        return Ok(());
    }
    let mut certifier = Certifier {
        driver,
        options,
        tolerance: options.rtol.max(ROUNDING),
        balance: Balance::of(estimate),
    };
    let is_right = certifier.is_right(estimate, outcome)?
        || certifier.solve_with_even_rows(estimate, outcome)?
        || certifier.go_further(estimate, outcome)?;
    if !is_right {
        outcome.status = Status::Stagnated;
        outcome.warning = Some(
            "some rows or unknowns are so much heavier than others that x may be wrong in the \
             light ones, whatever the residual: even out the weights",
        );
    } else if outcome.status == Status::Stagnated
        && !options.demands_tolerance()
        && certifier.balance.gradient <= ROUNDING
        && outcome.error.is_some_and(|error| error <= ACCEPTED_ERROR)
    {
        outcome.status = Status::RoundingLimited;
    }
    Ok(())
}

struct Certifier<'c, 'd> {
    driver: &'c mut Driver<'d>,
    options: &'c Options,
    tolerance: f64,
    /// Of the current x.
    balance: Balance,
}

impl Certifier<'_, '_> {
    fn solves_every_row(&self, estimate: &Estimate<'_>, balance: &Balance) -> bool {
        !estimate.problem.is_damped() && balance.residual <= TERMS * self.tolerance
    }

    fn is_right(&mut self, estimate: &Estimate<'_>, outcome: &Outcome) -> Result<bool, Halt> {
        let Balance {
            gradient,
            stiffness,
            ..
        } = self.balance;
        if self.solves_every_row(estimate, &self.balance) {
            return Ok(true);
        }
        Ok(gradient <= TERMS * self.tolerance
            && (outcome.error.is_some()
                || gradient.max(f64::EPSILON) * stiffness <= HIDDEN * self.tolerance
                || self.recovers_known_solution(estimate, outcome.method)?))
    }

    /// Solves, and fails if the budget or the caller ended that.
    fn solve(&mut self, method: Method, estimate: &mut Estimate<'_>) -> Result<Outcome, Halt> {
        let outcome = self.driver.solve(method, estimate)?;
        let run = &self.driver.run;
        match outcome.status {
            Status::Interrupted => Err(Status::Interrupted.into()),
            _ => run
                .stop
                .reached(run.iterations)
                .map_or(Ok(outcome), |status| Err(status.into())),
        }
    }

    /// Whether the method satisfies every row of a consistent system whose solution is sized like x.
    fn recovers_known_solution(
        &mut self,
        estimate: &Estimate<'_>,
        method: Method,
    ) -> Result<bool, Halt> {
        let (given, mut random) = (estimate.problem, Random::new(0));
        let matrix = given.scaled(&given.damping());
        let (a, typical) = (matrix.view(), &self.balance.typical);
        // All of one sign, since constants are what heavy differences most often leave free.
        let known: Vec<f64> = typical
            .iter()
            .map(|size| size * random.between(0.5, 1.5))
            .collect();
        let b = tabulate(a.rows(), |i| a.row_dot(i, &known));
        let (problem, mut x) = (Problem::from_entries(a, &b, 0.0), zeroed(a.cols));
        let mut trial = Estimate::new(&problem, &mut x, estimate.rtol);
        trial.goal = estimate.goal;
        self.driver
            .context
            .notes
            .decide("a solve for a known x, to see whether heavy rows hide light ones");
        self.solve(method, &mut trial)?;
        let terms = |i: usize| {
            a.entries(i)
                .map(|(j, entry)| entry.abs() * known[j])
                .sum::<f64>()
        };
        let residual = rows::max(given.shape().0, |i| {
            (b[i] - a.row_dot(i, &x)).abs() / terms(i)
        });
        Ok(residual <= KNOWN * self.tolerance)
    }

    /// Replaces x, if the system with its rows scaled to equal size proves to be consistent.
    fn solve_with_even_rows(
        &mut self,
        estimate: &mut Estimate<'_>,
        outcome: &mut Outcome,
    ) -> Result<bool, Halt> {
        let given = estimate.problem;
        if given.is_damped() {
            return Ok(false);
        }
        self.driver
            .context
            .notes
            .decide("rows scaled to equal size, as heavy ones hid the residual of others");
        let (a, mut sizes) = (given.entries().0, self.balance.row_sizes.clone());
        for _ in 0..MOST_RESCALINGS {
            let units = tabulate(a.rows(), |i| power_of_two_near(sizes[i]));
            let (matrix, b) = (
                map_values(a, |i, _, entry| entry / units[i]),
                tabulate(a.rows(), |i| given.b[i] / units[i]),
            );
            let (problem, mut x) = (
                Problem::from_entries(matrix.view(), &b, 0.0),
                zeroed(a.cols),
            );
            let mut even = Estimate::new(&problem, &mut x, estimate.rtol);
            // The caller's test weighs the rows otherwise, and must be met too.
            even.goal = 1e-3 * estimate.rtol;
            let (found, movement) = (self.solve(self.options.method, &mut even)?, even.movement);
            let balance = Balance::of(&Estimate::new(given, &mut x, estimate.rtol));
            if x.iter().all(|x| x.is_finite()) && self.solves_every_row(estimate, &balance) {
                estimate.restore(&x);
                (estimate.movement, self.balance) = (movement, balance);
                *outcome = Outcome {
                    status: estimate.verdict(None),
                    ..found
                };
                return Ok(true);
            }
            let change = rows::max(a.rows(), |i| (balance.row_sizes[i] / sizes[i]).ln().abs());
            if change <= RESCALING.ln() {
                break;
            }
            sizes = balance.row_sizes;
        }
        Ok(false)
    }

    /// For a system that is not consistent: a factorisation, or else ever tighter iterations.
    fn go_further(
        &mut self,
        estimate: &mut Estimate<'_>,
        outcome: &mut Outcome,
    ) -> Result<bool, Halt> {
        if self.options.method == Method::Auto
            && outcome.method.is_iterative()
            && let Some(factorised) = self.driver.factorise_instead(estimate)?
        {
            (*outcome, self.balance) = (factorised, Balance::of(estimate));
            if !matches!(outcome.status, Status::Converged | Status::Stagnated) {
                return Err(outcome.status.into());
            }
            return Ok(outcome.error.is_some() || self.is_right(estimate, outcome)?);
        }
        if !outcome.method.is_iterative() {
            // Only a field whose solution is zero keeps a reliable factorisation from passing.
            return Ok(outcome.error.is_some());
        }
        self.driver.context.leave_mixed_precision();
        for goal in [1e-4 * estimate.rtol, 0.0] {
            estimate.goal = goal;
            (*outcome, self.balance) =
                (self.solve(outcome.method, estimate)?, Balance::of(estimate));
            if self.is_right(estimate, outcome)? {
                return Ok(true);
            }
        }
        Ok(false)
    }
}
