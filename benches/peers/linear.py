"""Linear systems against Pardiso, CHOLMOD, PETSc, hypre and SciPy, and against Krylith's own flags."""

import functools
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import applications
import awkward
import command
import numpy as np
import peers
import problems
import scipy.io
import scipy.sparse as sp
import scipy.sparse.linalg as spla
import unseen
import varied
import workloads
from command import Row, Settings

TOLERANCE = 1e-8
FACTORISED = ("hull", "maxwell", "matting", "spacetime", "powergrid", "effects", "barrier")
# Peers that are tried first, as they were the fastest before. The others can then be cut off early.
FAVOURITES = {
    "effects": "cholmod",
    **dict.fromkeys(("topology", "reservoir", *problems.SPD), "hypre-tuned"),
}
# Pardiso's LU fails on transport.
GENERAL = {
    **dict.fromkeys(("stokes", "waves"), "pardiso-ldlt"),
    **dict.fromkeys(("transport", *awkward.SYSTEMS), "superlu"),
    "ls_gauge": "superlu-normal",
}
FORCED = ("direct", "amg", "jacobi", "ic", "graph")


def is_solved(A: sp.sparray, b: np.ndarray, x: np.ndarray, slack: float = 1.0) -> bool:
    r = b - A @ x
    if A.shape[0] != A.shape[1]:
        r, b = A.T @ r, A.T @ b
    return bool(np.linalg.norm(r) <= slack * TOLERANCE * np.linalg.norm(b))


def checked(
    files: tuple[Path, Path], system: tuple[sp.sparray, np.ndarray], *flags: str, **how: Any
) -> tuple[float, str, float]:
    """Krylith's best seconds for set-up plus solve, what ran, and its peak bytes."""
    rows, cols = system[0].shape
    seconds, result, x = command.timed("solve" if rows == cols else "lstsq", *files, *flags, **how)
    if seconds == np.inf:
        return seconds, result.get("status", "cut off"), np.nan
    if not is_solved(*system, x.ravel()):
        if result["status"] == "converged":
            raise SystemExit(f"the answer for {files[0]} is wrong")
        return np.inf, result["status"], np.nan
    return (
        seconds,
        f"{result.get('preconditioner', result['method'])}, {result['iterations']}",
        result["peak"],
    )


def krylith(name: str, *flags: str, **how: Any) -> tuple[float, str, float]:
    return checked(workloads.files(name), workloads.load(name), *flags, **how)


# Several tables need the same run.
remembered = functools.cache(krylith)


def race(name: str, entrants: Iterable[str], *flags: str) -> Row:
    """Against the fastest of the entrants, or of those among them that `--peers` names."""
    favourite = FAVOURITES.get(name, "pardiso")
    ordered = sorted(entrants, key=lambda peer: peer != favourite)
    if Settings.peers == ("first",):
        ordered = list(filter(peers.is_installed, ordered))[:1]
    else:
        ordered = [peer for peer in ordered if peer in Settings.peers] or ordered
    (ours, how, peak), theirs = remembered(name, *flags), peers.fastest(name, ordered)
    return Row(name, ours, how, theirs.seconds, theirs.peer, (peak, theirs.peak))


def best(names: list[str]) -> Iterator[Row]:
    return (race(name, peers.PETSC)._replace(memory=None) for name in names or problems.SPD)


def held_out(names: list[str]) -> Iterator[Row]:
    return best(names or list(problems.HELD_OUT))


def jacobi(names: list[str]) -> Iterator[Row]:
    for name in names or ["poisson3d", "elasticity3d", "graph"]:
        yield race(name, ["jacobi"], "--method=cg", "--precond=jacobi")._replace(memory=None)


def direct(names: list[str]) -> Iterator[Row]:
    return (race(name, peers.CHOLESKY, "--method=direct") for name in names or FACTORISED)


def with_no_flags(names: list[str]) -> Iterator[Row]:
    return (
        race(name, peers.CHOLESKY + peers.PETSC)._replace(memory=None) for name in names or applications.SPD
    )


def unseen_families(names: list[str]) -> Iterator[Row]:
    return with_no_flags(names or list(unseen.SPD))


def varied_families(names: list[str]) -> Iterator[Row]:
    return with_no_flags(names or list(varied.SPD))


def general(names: list[str]) -> Iterator[Row]:
    for name in names or GENERAL:
        yield Row(name, *remembered(name)[:2], *peers.fastest(name, [GENERAL[name]])[:2])


def regret(names: list[str]) -> Iterator[Row]:
    """`auto` against the best forced choice. Where none beats it, the ratio is 1."""
    choices = [choice for choice in FORCED if choice in Settings.peers] or FORCED
    for name in names or [*applications.SPD, *unseen.SPD, *problems.SPD]:
        (ours, how, _), files, system = remembered(name), workloads.files(name), workloads.load(name)
        quickest = ours, "none is faster"
        for choice in choices:
            limit = min(quickest[0], Settings.limit)
            flags = f"--{'method' if choice == 'direct' else 'precond'}={choice}", f"--time-limit={limit}"
            reading = 2 + files[0].stat().st_size / 100e6
            seconds = checked(files, system, *flags, runs=1, limit=limit + reading)[0]
            quickest = (seconds, choice) if seconds < quickest[0] else quickest
        yield Row(name, ours, how, *quickest)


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
        return *checked((Path(name), rhs), (A, b), runs=3)[:2], times[winner], winner


def small(paths: list[str]) -> Iterator[Row]:
    return (Row(Path(path).name, *against_scipy(path)) for path in paths)


def two_ranks(names: list[str]) -> Iterator[Row]:
    for name in names or ["poisson3d"]:
        # They take turns, so that both meet the same load.
        turns = [
            (
                krylith(name, "--backend=mpi", "--threads=1", runs=1, launcher=peers.MPIRUN)[:2],
                krylith(name, "--threads=2", runs=1)[0],
            )
            for _ in range(4 * Settings.runs)
        ]
        ours, threads = map(min, zip(*turns, strict=True))
        yield Row(name, *ours, threads, "Krylith on two threads")
        yield Row(name, *ours, *peers.fastest(name, ["hypre-tuned"])[:2])
