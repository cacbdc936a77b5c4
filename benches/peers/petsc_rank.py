"""One rank of PETSc CG, started by peers.py. Arguments: PROBLEM.npz CONFIG BLOCK_SIZE."""

import glob
import json
import sys

sys.path += glob.glob("/usr/lib/petscdir/petsc*/*-real/lib/python3/dist-packages")
import numpy as np
from petsc4py import PETSc

CONFIGS = {
    "jacobi": {"pc_type": "jacobi"},
    "icc": {"pc_type": "bjacobi", "sub_pc_type": "icc"},
    "gamg": {"pc_type": "gamg"},
    "hypre": {"pc_type": "hypre"},
    "hypre-tuned": {
        "pc_type": "hypre",
        "pc_hypre_boomeramg_coarsen_type": "HMIS",
        "pc_hypre_boomeramg_interp_type": "ext+i",
        "pc_hypre_boomeramg_P_max": 4,
        "pc_hypre_boomeramg_agg_nl": 1,
        "pc_hypre_boomeramg_relax_type_down": "l1-Gauss-Seidel",
        "pc_hypre_boomeramg_relax_type_up": "backward-l1-Gauss-Seidel",
        "pc_hypre_boomeramg_no_CF": None,
    },
}

path, config, block = sys.argv[1], sys.argv[2], int(sys.argv[3])
f = np.load(path)
ptr, col, val, rhs = f["indptr"], f["indices"], f["data"], f["b"]
comm, n = PETSc.COMM_WORLD, len(rhs)
lo, hi = (n // block * r // comm.size * block for r in (comm.rank, comm.rank + 1))
rows = slice(ptr[lo], ptr[hi])
A = PETSc.Mat().createAIJ(
    ((hi - lo, n),) * 2, bsize=block, csr=(ptr[lo : hi + 1] - ptr[lo], col[rows], val[rows])
)
A.setOption(PETSc.Mat.Option.SPD, True)
x, b = A.createVecs()
b.array[:] = rhs[lo:hi]
for key, value in CONFIGS[config].items():
    PETSc.Options()[key] = value
ksp = PETSc.KSP().create()
ksp.setOperators(A)
ksp.setType("cg")
ksp.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
ksp.setTolerances(rtol=1e-8, divtol=1e30, max_it=20000)
ksp.setFromOptions()
comm.barrier()
t0 = PETSc.Log.getTime()
ksp.setUp()
t1 = PETSc.Log.getTime()
ksp.solve(b, x)
t2 = PETSc.Log.getTime()
residual = (b - A * x).norm() / b.norm()
PETSc.Sys.Print(json.dumps({"setup": t1 - t0, "solve": t2 - t1, "iterations": ksp.its, "residual": residual}))
