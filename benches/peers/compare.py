"""Runs Krylith and its peers side by side, checks Krylith's answers, and prints Markdown tables."""

import argparse
import json
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import petsc
import problems
import scipy.io
import scipy.sparse as sp
import scipy.sparse.linalg as spla

KRYLITH = Path(__file__).parents[2] / "target" / "release" / "krylith"
TOLERANCE = 1e-8
BLOCKS = {"elasticity3d": 3}


def is_solved(A: sp.sparray, b: np.ndarray, x: np.ndarray, slack: float = 1.0) -> bool:
    return bool(np.linalg.norm(b - A @ x) <= slack * TOLERANCE * np.linalg.norm(b))


def krylith(matrix: Path, rhs: Path, *flags: str, runs: int = 2) -> tuple[float, str]:
    """The best seconds for set-up plus solve, and what ran."""
    A, b = sp.csr_array(scipy.io.mmread(matrix)), scipy.io.mmread(rhs).ravel()
    times = []
    with tempfile.TemporaryDirectory() as folder:
        x = Path(folder) / "x.npy"
        for _ in range(runs):
            command = [KRYLITH, "solve", matrix, rhs, "-o", x, "--json", *flags]
            result = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
            if not is_solved(A, b, np.load(x).ravel()):
                raise SystemExit(f"the answer for {matrix} is wrong")
            times.append(result["seconds"]["setup"] + result["seconds"]["solve"])
    return min(times), f"{result['preconditioner']}, {result['iterations']}"


def against_best(name: str) -> tuple[float, str, float, str]:
    files = problems.spd(name)
    return *krylith(*files), *petsc.best(*files, BLOCKS.get(name, 1))


def against_jacobi(name: str) -> tuple[float, str, float, str]:
    files = problems.spd(name)
    theirs = min(petsc.seconds(*files, "jacobi", BLOCKS.get(name, 1)) for _ in range(2))
    return *krylith(*files, "--method", "cg", "--precond", "jacobi"), theirs, "jacobi"


def against_scipy(name: str) -> tuple[float, str, float, str]:
    A = sp.csr_array(scipy.io.mmread(name))
    b, columns = A @ np.random.default_rng(0).standard_normal(A.shape[0]), A.tocsc()

    def seconds(solve: Callable[[], np.ndarray]) -> float:
        start = time.perf_counter()
        x = solve()
        took = time.perf_counter() - start
        return took if is_solved(A, b, x, slack=1.05) else np.inf

    def cg() -> np.ndarray:
        return spla.cg(A, b, rtol=TOLERANCE, maxiter=20_000, M=sp.diags_array(1 / A.diagonal()))[0]

    times = {"cg": min(seconds(cg) for _ in range(3))}
    # LU cannot factorise even a banded matrix in 50 ns an entry, and can take many minutes.
    if times["cg"] > 50e-9 * A.nnz:
        times["splu"] = min(seconds(lambda: spla.splu(columns).solve(b)) for _ in range(3))
    winner = min(times, key=times.__getitem__)
    with tempfile.TemporaryDirectory() as folder:
        rhs = Path(folder) / "b.mtx"
        scipy.io.mmwrite(rhs, b[:, None])
        return *krylith(Path(name), rhs, runs=3), times[winner], winner


def main() -> None:
    comparisons = {"best": against_best, "jacobi": against_jacobi, "scipy": against_scipy}
    defaults = {"best": list(problems.SPD), "jacobi": ["poisson3d", "elasticity3d", "graph"]}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("peer", choices=comparisons)
    parser.add_argument("names", nargs="*", help="workloads, or for scipy, Matrix Market files")
    arguments = parser.parse_args()
    names = arguments.names or defaults.get(arguments.peer) or parser.error("name the matrices")

    print("| Problem | Krylith, s | Preconditioner, iterations | Peer, s | Peer's setting | Ratio |")
    print("|---|---|---|---|---|---|")
    ratios = []
    for name in names:
        ours, how, theirs, setting = comparisons[arguments.peer](name)
        ratios.append(theirs / ours)
        cells = [Path(name).name, f"{ours:.3g}", how, f"{theirs:.3g}", setting, f"{ratios[-1]:.2f}"]
        print("|", " | ".join(cells), "|", flush=True)
    print(f"\nGeometric mean: {statistics.geometric_mean(ratios):.2f}")


if __name__ == "__main__":
    main()
