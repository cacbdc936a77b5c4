"""Times PETSc and hypre on two ranks: set-up plus solve to a true relative residual of 1e-8.

Needs Debian's openmpi-bin, libpetsc-real-dev and python3-petsc4py.
"""

import json
import os
import subprocess
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse as sp

CONFIGS = ("hypre-tuned", "gamg", "icc", "jacobi", "hypre")


def seconds(matrix: Path, rhs: Path, config: str, block: int = 1, limit: float = 60) -> float:
    """Infinite where the peer fails, or runs past the limit in seconds."""
    arrays = matrix.with_suffix(".npz")
    if not arrays.exists():
        A = sp.csr_array(scipy.io.mmread(matrix))
        A.sort_indices()
        b = scipy.io.mmread(rhs).ravel()
        np.savez(arrays, indptr=A.indptr.astype("i4"), indices=A.indices.astype("i4"), data=A.data, b=b)
    launch = f"timeout -k 2 {limit} mpirun --allow-run-as-root --mca btl self,vader -np 2 /usr/bin/python3"
    run = subprocess.run(
        [*launch.split(), Path(__file__).with_name("petsc_rank.py"), arrays, config, str(block)],
        capture_output=True,
        text=True,
        check=False,
        env=dict(os.environ, OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1"),
    )
    if run.returncode in (124, 137):
        return np.inf
    if run.returncode:
        raise RuntimeError(run.stderr)
    result = json.loads(run.stdout)
    return result["setup"] + result["solve"] if result["residual"] <= 1.05e-8 else np.inf


def best(matrix: Path, rhs: Path, block: int = 1) -> tuple[float, str]:
    """The fastest configuration's seconds and name. A run is cut off once it cannot win."""
    times = {}
    for config in CONFIGS:
        limit = min([25, *(t + 2 for t in times.values())])
        times[config] = seconds(matrix, rhs, config, block, limit)
    winner = min(times, key=times.get)
    return min(times[winner], seconds(matrix, rhs, winner, block)), winner
