"""Runs the `krylith` command, or a peer's process, for a comparison."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

HERE = Path(__file__).parent
KRYLITH = os.environ.get("KRYLITH", HERE.parents[1] / "target" / "release" / "krylith")


class Settings:
    """What the command line of compare.py asks of every table."""

    runs = 2
    peers: tuple[str, ...] = ()
    limit = 120.0


class Row(NamedTuple):
    """One line of a comparison. Seconds are infinite after a failure."""

    problem: str
    ours: float
    how: str
    theirs: float
    peer: str
    # The peak bytes of both, ours first.
    memory: tuple[float, float] | None = None


def measured(words: list[Any], limit: float, **variables: str) -> dict[str, Any]:
    """A process's JSON, with its exit `code`, its `errors`, and its `peak` bytes of resident memory."""
    line = [sys.executable, "-S", HERE / "peak.py", "timeout", "-k", 2, limit, *words]
    run = subprocess.run(
        list(map(str, line)), capture_output=True, text=True, check=False, env=os.environ | variables
    )
    errors, _, peak = run.stderr.rstrip().rpartition("\n")
    if run.returncode in (126, 127):
        raise SystemExit(errors)
    printed = json.loads(run.stdout) if run.stdout.startswith("{") else {}
    return printed | {"code": run.returncode, "errors": errors, "peak": int(peak)}


def timed(
    *words: str | Path, runs: int | None = None, launcher: tuple[str, ...] = (), limit: float | None = None
) -> tuple[float, dict[str, Any], np.ndarray]:
    """The best seconds for set-up plus solve, with the last run's JSON and result. A failure takes forever."""
    times = []
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder) / "x.npy"
        for _ in range(runs or Settings.runs):
            result = measured([*launcher, KRYLITH, *words, "-o", output, "--json"], limit or Settings.limit)
            if result["code"]:
                return np.inf, result, np.empty((0, 1))
            times.append(result["seconds"]["setup"] + result["seconds"]["solve"])
        x = np.load(output)
    return min(times), result, x.reshape(len(x), -1)
