"""Times other solvers on two cores: set-up plus solve to a true relative residual of 1e-8.

PETSc and hypre need Debian's openmpi-bin, libpetsc-real-dev and python3-petsc4py, and Pardiso needs
pypardiso. CHOLMOD_PYTHON names a Python that has scikit-sparse.
"""

import functools
import importlib.util
import os
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import workloads
from command import HERE, Settings, measured

PETSC = ("hypre-tuned", "gamg", "icc", "jacobi", "hypre")
CHOLESKY = ("pardiso", "cholmod")
MPIRUN = ("mpirun", "--allow-run-as-root", "--mca", "btl", "self,vader", "-np", "2")


class Timing(NamedTuple):
    """Seconds are infinite where the peer failed or was cut off."""

    seconds: float
    peer: str
    peak: float = np.nan


@functools.cache
def is_installed(peer: str) -> bool:
    if peer in PETSC:
        found = Path("/usr/lib/petscdir").exists()
    elif peer == "cholmod":
        found = bool(os.environ.get("CHOLMOD_PYTHON"))
    else:
        found = not peer.startswith("pardiso") or importlib.util.find_spec("pypardiso") is not None
    if not found:
        print(f"{peer} is not installed, and is left out", file=sys.stderr)
    return found


def run_once(name: str, peer: str, limit: float) -> Timing:
    arrays = workloads.arrays(name)
    if peer in PETSC:
        words = [
            *MPIRUN,
            "/usr/bin/python3",
            HERE / "petsc_rank.py",
            arrays,
            peer,
            workloads.BLOCKS.get(name, 1),
        ]
    else:
        python = os.environ["CHOLMOD_PYTHON"] if peer == "cholmod" else sys.executable
        words = [python, HERE / "direct_peer.py", arrays, peer]
    threads = dict.fromkeys(
        ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1" if peer in PETSC else "2"
    )
    # Starting up and converting the matrix are not timed, so they must not count against the limit.
    loading = 3 + arrays.stat().st_size / 30e6
    result = measured(words, limit + loading, **threads)
    if result["code"] not in (0, 124, 137):
        print(f"{peer} failed on {name}: {result['errors'].strip()[-300:]}", file=sys.stderr)
    if result["code"] or not result["residual"] <= 1.05e-8:
        return Timing(np.inf, peer)
    return Timing(result["setup"] + result["solve"], peer, result["peak"])


# The runs that finished, by workload and peer, which later tables reuse.
_finished: dict[tuple[str, str], list[Timing]] = {}


def best_of(name: str, peer: str, runs: int, limit: float) -> Timing:
    done = _finished.setdefault((name, peer), [])
    while len(done) < runs:
        timing = run_once(name, peer, limit)
        if timing.seconds == np.inf:
            return min(done, default=timing)
        done.append(timing)
    return min(done)


def fastest(name: str, peers: Iterable[str]) -> Timing:
    """Runs each peer once, cut off when it cannot win, and then repeats the winner."""
    best = Timing(np.inf, "none")
    for peer in filter(is_installed, peers):
        timing = best_of(name, peer, 1, min(Settings.limit, best.seconds))
        best = timing if timing.seconds < best.seconds else best
    return best if best.seconds == np.inf else best_of(name, best.peer, Settings.runs, Settings.limit)
