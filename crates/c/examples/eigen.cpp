// Poisson's equation on a square, with Krylith in the place of one of Eigen's solvers.
//
//     c++ eigen.cpp $(pkg-config --cflags --libs krylith eigen3) -o eigen && ./eigen
#include <iostream>
#include <vector>

#include <krylith_eigen.hpp>

int main() {
    const int side = 60, n = side * side;
    std::vector<Eigen::Triplet<double>> entries;
    for (int i = 0; i < n; i++) {
        entries.emplace_back(i, i, 4.0);
        for (int j : {i % side > 0 ? i - 1 : -1, i - side}) {
            if (j >= 0) {
                entries.emplace_back(i, j, -1.0);
                entries.emplace_back(j, i, -1.0);
            }
        }
    }
    Eigen::SparseMatrix<double> A(n, n);
    A.setFromTriplets(entries.begin(), entries.end());
    const Eigen::VectorXd b = Eigen::VectorXd::Ones(n);

    Eigen::KrylithSolver<Eigen::SparseMatrix<double>> solver(A);
    const Eigen::VectorXd x = solver.solve(b);
    if (solver.info() != Eigen::Success) {
        std::cerr << solver.lastErrorMessage() << '\n';
        return 1;
    }
    const double residual = (b - A * x).norm() / b.norm();
    std::cout << "residual " << residual << " after " << solver.iterations() << " iterations\n";
    return residual <= 1e-8 ? 0 : 1;
}
