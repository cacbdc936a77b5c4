// Eigen::KrylithSolver, on each kind of matrix and right-hand side that Eigen's solvers take.
#include <cassert>

#include <krylith_eigen.hpp>

using namespace Eigen;
using Csc = SparseMatrix<double>;

static const int N = 30;

static Csc band(double skew, int distance = 1) {
    MatrixXd a = 5 * MatrixXd::Identity(N, N);
    a.diagonal(distance).setConstant(skew - 1);
    a.diagonal(-distance).setConstant(-skew - 1);
    return a.sparseView();
}

template <typename Solver>
static bool solves(const Solver &solver, const Csc &a) {
    const MatrixXd known = MatrixXd::Random(N, 3), x = solver.solve(MatrixXd(a * known));
    return solver.info() == Success && x.isApprox(known, 1e-6);
}

int main() {
    Csc a = band(0.5);
    KrylithSolver<Csc> solver;
    assert(solver.analyzePattern(a).factorize(a).info() == Success && solves(solver, a));
    a *= 2;
    assert(solves(solver.factorize(a), a));
    assert(solves(solver.factorize(Csc(3 * a)), 3 * a));
    assert(solves(solver.factorize(a + a), a + a));
    assert(solves(solver.factorize(band(0.5, 2)), band(0.5, 2)));
    const Map<const Csc> map(N, N, a.nonZeros(), a.outerIndexPtr(), a.innerIndexPtr(), a.valuePtr());
    assert(solves(solver.compute(map), a));
    a.insert(0, 9) = 1;
    assert(!a.isCompressed() && solves(solver.compute(a), a));

    const Csc inverse = solver.solve(a);
    assert(MatrixXd(inverse).isIdentity(1e-6));
    const VectorXd ones = VectorXd::Ones(N);
    VectorXd x = a * ones;
    x = solver.setOptions("--method gmres --precond none").setTolerance(1e-12).solve(x);
    assert(x.isApprox(ones, 1e-10) && solver.iterations() > 3 && solver.error() <= 1e-12);
    x = solver.solveWithGuess(a * ones, ones);
    assert(solver.iterations() == 0 && solver.report().find("\"gmres\"") != std::string::npos);
    x = solver.setMaxIterations(1).solve(ones);
    assert(solver.info() == NoConvergence && x.allFinite());
    x = solver.setOptions("--no-such-flag").solve(ones);
    assert(solver.info() == InvalidInput && x.hasNaN() && !solver.lastErrorMessage().empty());
    assert(KrylithSolver<Csc>(Csc(3, 2)).info() == InvalidInput);

    using Wide = SparseMatrix<double, RowMajor, std::ptrdiff_t>;
    KrylithSolver<Wide, Lower> lower(band(0.5));
    assert(solves(lower, Csc(band(0.5).selfadjointView<Lower>())));
    assert(solves(lower.setCoordinates(MatrixXd::Random(N / 3, 3)), Csc(band(0.5).selfadjointView<Lower>())));
    assert(lower.report().find("3 to a node") != std::string::npos);
}
