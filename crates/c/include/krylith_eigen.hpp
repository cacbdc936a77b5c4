// Krylith as a sparse solver of Eigen 3.3 or later, in C++11.
//
//     Eigen::KrylithSolver<Eigen::SparseMatrix<double>> solver(A);
//     Eigen::VectorXd x = solver.solve(b);
//     if (solver.info() != Eigen::Success) std::cerr << solver.lastErrorMessage();
#ifndef KRYLITH_EIGEN_HPP
#define KRYLITH_EIGEN_HPP

#include <algorithm>
#include <limits>
#include <locale>
#include <memory>
#include <sstream>
#include <string>
#include <type_traits>
#include <utility>

#include <Eigen/IterativeLinearSolvers>
#include <Eigen/SparseCore>

#include "krylith.h"

namespace Eigen {

// With UpLo = Lower or Upper, that triangle stands for a symmetric matrix and the other is ignored.
//
// As in Eigen's iterative solvers, a named matrix or a Map is borrowed, and must stay unchanged while the
// solver uses it. Temporaries, expressions, triangles and uncompressed matrices are kept by the solver.
template <typename MatrixType_, int UpLo = Lower | Upper>
class KrylithSolver : public SparseSolverBase<KrylithSolver<MatrixType_, UpLo>> {
    using Base = SparseSolverBase<KrylithSolver>;

public:
    using MatrixType = MatrixType_;
    using Scalar = typename MatrixType::Scalar;
    using RealScalar = typename MatrixType::RealScalar;
    using StorageIndex = typename MatrixType::StorageIndex;
    enum { ColsAtCompileTime = Dynamic, MaxColsAtCompileTime = Dynamic };
    static_assert(std::is_same<Scalar, double>::value, "Krylith takes matrices of double");
    static_assert(sizeof(StorageIndex) >= 4, "Krylith takes indices of 32 or 64 bits");

    KrylithSolver() = default;

    template <typename A>
    explicit KrylithSolver(A &&a) {
        compute(std::forward<A>(a));
    }

    // Flags of `krylith solve`. After compute(), each of these four makes the next solve set up again.
    KrylithSolver &setOptions(const std::string &flags) { return change(m_flags, flags); }
    KrylithSolver &setTolerance(double rtol) { return change(m_tolerance, flag("--rtol", rtol)); }
    KrylithSolver &setMaxIterations(Index most) { return change(m_limit, flag("--max-iter", most)); }

    // A row for each node and a column for each axis, for multigrid on elasticity.
    KrylithSolver &setCoordinates(const MatrixXd &coordinates) { return change(m_coordinates, coordinates); }

    template <typename A>
    KrylithSolver &compute(A &&a) {
        return analyzePattern(a).factorize(std::forward<A>(a));
    }

    // Forgets the last pattern. The analysis needs the values, so it waits for factorize().
    template <typename A>
    KrylithSolver &analyzePattern(const A &) {
        m_solver.reset();
        m_info = Success;
        return *this;
    }

    // Keeps the analysis if the matrix is the last one with new values, or a copy of the same pattern.
    template <typename A>
    KrylithSolver &factorize(A &&a) {
        const Arrays old = m_arrays;
        take(std::forward<A>(a));
        this->m_isInitialized = true;
        const bool isSamePattern = old.offsets == m_arrays.offsets && old.indices == m_arrays.indices &&
                                   old.rows == rows() && old.cols == cols() && old.entries == m_arrays.entries;
        conclude(m_solver && isSamePattern ? krylith_solver_update(m_solver.get(), m_arrays.values) : setUp());
        return *this;
    }

    template <typename Rhs, typename Guess>
    const SolveWithGuess<KrylithSolver, Rhs, Guess> solveWithGuess(const MatrixBase<Rhs> &b, const Guess &x0) const {
        return SolveWithGuess<KrylithSolver, Rhs, Guess>(*this, b.derived(), x0);
    }

    Index rows() const { return m_arrays.rows; }
    Index cols() const { return m_arrays.cols; }

    // Success, NoConvergence, InvalidInput, or NumericalIssue for a failure of a device or the memory.
    ComputationInfo info() const { return m_info; }
    const std::string &lastErrorMessage() const { return m_message; }

    // Of the last solve: its iterations, its largest relative residual, and its report as JSON.
    Index iterations() const { return m_iterations; }
    double error() const { return m_residual; }
    const std::string &report() const { return m_report; }

    using Base::_solve_impl;

    template <typename Rhs, typename Dest>
    void _solve_impl(const MatrixBase<Rhs> &b, MatrixBase<Dest> &x) const {
        x = solveFrom(b, MatrixXd(b.rows(), b.cols()), 0);
    }

    template <typename Rhs, typename Dest>
    void _solve_with_guess_impl(const Rhs &b, Dest &x) const {
        x = solveFrom(b, x, KRYLITH_FROM_GUESS);
    }

private:
    struct Arrays {
        Index rows, cols, entries;
        const StorageIndex *offsets, *indices;
        const double *values;
    };

    static constexpr bool IsWhole = UpLo == (Lower | Upper);

    template <typename Number>
    static std::string flag(const char *name, Number value) {
        std::ostringstream text;
        text.imbue(std::locale::classic());
        text.precision(17);
        text << ' ' << name << ' ' << value;
        return text.str();
    }

    template <typename T>
    KrylithSolver &change(T &setting, const T &value) {
        setting = value;
        m_solver.reset();
        return *this;
    }

    void take(const MatrixType &a) { borrowIfUsable(a); }
    void take(const Map<MatrixType> &a) { borrowIfUsable(a); }
    void take(const Map<const MatrixType> &a) { borrowIfUsable(a); }

    template <typename A>
    void take(const EigenBase<A> &a) {
        take(MatrixType(a.derived()));
    }

    void take(MatrixType &&a) {
        if (!IsWhole) {
            a.prune([](Index i, Index j, double) { return UpLo == Lower ? i >= j : i <= j; });
        }
        a.makeCompressed();
        if (hasKeptPattern(a)) {
            std::copy_n(a.valuePtr(), a.nonZeros(), m_kept.valuePtr());
        } else {
            m_solver.reset();
            m_kept.swap(a);
        }
        borrow(m_kept);
    }

    bool hasKeptPattern(const MatrixType &a) const {
        return a.rows() == m_kept.rows() && a.cols() == m_kept.cols() &&
               std::equal(a.outerIndexPtr(), a.outerIndexPtr() + a.outerSize() + 1, m_kept.outerIndexPtr()) &&
               std::equal(a.innerIndexPtr(), a.innerIndexPtr() + a.nonZeros(), m_kept.innerIndexPtr());
    }

    template <typename A>
    void borrowIfUsable(const A &a) {
        IsWhole && a.isCompressed() ? borrow(a) : take(MatrixType(a));
    }

    template <typename A>
    void borrow(const A &a) {
        m_arrays = {a.rows(), a.cols(), a.nonZeros(), a.outerIndexPtr(), a.innerIndexPtr(), a.valuePtr()};
    }

    template <typename Int, typename Describe>
    int describe(Describe sparse, krylith_matrix **matrix) const {
        const int flags = (MatrixType::IsRowMajor ? 0 : KRYLITH_BY_COLUMNS) | (IsWhole ? 0 : KRYLITH_ONE_TRIANGLE);
        return sparse(rows(), cols(), reinterpret_cast<const Int *>(m_arrays.offsets),
                      reinterpret_cast<const Int *>(m_arrays.indices), m_arrays.values, flags, matrix);
    }

    int setUp() const {
        m_solver.reset();
        const std::string options = m_flags + m_tolerance + m_limit;
        krylith_matrix *matrix = nullptr;
        krylith_solver *solver = nullptr;
        int code = sizeof(StorageIndex) == 4 ? describe<int32_t>(krylith_matrix_sparse32, &matrix)
                                             : describe<int64_t>(krylith_matrix_sparse64, &matrix);
        if (code == KRYLITH_OK && m_coordinates.size() > 0) {
            code = krylith_matrix_set_coordinates(matrix, m_coordinates.rows(), m_coordinates.cols(),
                                                  m_coordinates.data(), KRYLITH_BY_COLUMNS);
        }
        if (code == KRYLITH_OK) {
            code = krylith_solver_create(matrix, options.c_str(), &solver);
        }
        krylith_matrix_free(matrix);
        m_solver.reset(solver);
        return code;
    }

    // After an error the result is NaN, so that it cannot pass for a solution.
    MatrixXd solveFrom(const MatrixXd &b, MatrixXd x, int flags) const {
        int code = m_solver ? KRYLITH_OK : setUp();
        if (code == KRYLITH_OK && (b.rows() != rows() || x.rows() != rows() || x.cols() != b.cols())) {
            code = krylith_refuse("the right-hand side or the guess does not fit the matrix");
        }
        if (code == KRYLITH_OK) {
            code = krylith_solver_solve(m_solver.get(), b.cols(), b.data(), x.data(), flags);
        }
        conclude(code);
        const bool hasIterate = m_info == Success || m_info == NoConvergence;
        m_iterations = hasIterate ? static_cast<Index>(krylith_last_number("iterations")) : 0;
        m_residual = krylith_last_number("residual");
        m_report = krylith_last_report();
        if (!hasIterate) {
            x.setConstant(cols(), b.cols(), std::numeric_limits<double>::quiet_NaN());
        }
        return x;
    }

    void conclude(int code) const {
        m_message = krylith_last_error();
        m_info = code == KRYLITH_OK              ? Success
                 : code == KRYLITH_NOT_CONVERGED ? NoConvergence
                 : code == KRYLITH_BAD_INPUT     ? InvalidInput
                                                 : NumericalIssue;
    }

    std::string m_flags, m_tolerance, m_limit;
    MatrixXd m_coordinates;
    MatrixType m_kept;
    Arrays m_arrays{};
    mutable std::unique_ptr<krylith_solver, void (*)(krylith_solver *)> m_solver{nullptr, krylith_solver_free};
    mutable ComputationInfo m_info = Success;
    mutable std::string m_message, m_report;
    mutable Index m_iterations = 0;
    mutable double m_residual = 0;
};

} // namespace Eigen

#endif
