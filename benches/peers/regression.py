"""The Lasso and its relatives against scikit-learn, celer, skglm, adelie and glmnet,
and L-BFGS against scikit-learn's.

Each peer gets X in the storage that suits it, free of charge, and is timed at the loosest tolerance
of its own that passes the common test. Krylith's time starts from the CSR that a file gives.
"""

import os
import shutil
import subprocess
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import command
import numpy as np
import problems
import scipy.io
import scipy.sparse as sp
from command import Row, Settings
from scipy.special import expit, logsumexp, softmax, xlogy

GAP = 1e-6
L2, GTOL = 1e-6, 1e-5
GROUP, OUTPUTS, RATIO = 10, 4, 0.05
MODELS = ("group", "multi-task", "poisson", "logistic", "multinomial")


def load(name: str) -> tuple[sp.csr_array, np.ndarray]:
    x, y = problems.lasso(name)
    return sp.csr_array(scipy.io.mmread(x)), scipy.io.mmread(y).ravel()


def relative_gap(X: sp.sparray, y: np.ndarray, w: np.ndarray, alpha: float) -> float:
    """The duality gap with the best intercept, over the objective at w = 0."""
    n, centred = len(y), y - y.mean()
    r = centred - X @ w
    r -= r.mean()
    u = r / max(1, np.abs(X.T @ r).max() / (n * alpha))
    return (r @ r / 2 + n * alpha * np.abs(w).sum() - u @ centred + u @ u / 2) / (centred @ centred / 2)


def loosest(
    fit: Callable[[float], np.ndarray],
    passes: Callable[[np.ndarray], bool],
    tolerances: Iterable[float],
    ceiling: float = np.inf,
) -> float:
    """The better of two times at the first tolerance that passes. A slow fit runs once.

    It gives up once a fit that fails takes longer than `ceiling`.
    """

    def timed(tolerance: float) -> tuple[float, np.ndarray]:
        start = time.perf_counter()
        w = fit(tolerance)
        return time.perf_counter() - start, w

    for tolerance in tolerances:
        took, w = timed(tolerance)
        if passes(w):
            return took if took > 2 else min(took, timed(tolerance)[0])
        if took > ceiling:
            break
    return np.inf


def by_columns(X: sp.csr_array) -> Any:
    if X.nnz == np.prod(X.shape):
        return np.asfortranarray(X.toarray())
    stored = sp.csc_matrix(X)
    stored.indices, stored.indptr = stored.indices.astype(np.int32), stored.indptr.astype(np.int32)
    return stored


def grpnet(stored: Any, family: Any, alphas: np.ndarray, tol: float, **options: Any) -> np.ndarray:
    """adelie's coefficients at the last α, with a row for each column."""
    import adelie

    threads = os.cpu_count() or 1
    matrix = adelie.matrix.sparse if sp.issparse(stored) else adelie.matrix.dense
    options |= {"tol": tol, "irls_tol": tol, "max_iters": 10**7, "early_exit": False, "progress_bar": False}
    state = adelie.grpnet(
        matrix(stored, n_threads=threads), family, lmda_path=alphas, n_threads=threads, **options
    )
    if state.betas.shape[0] < len(alphas):
        return np.full((stored.shape[1], 1), np.nan)
    return state.betas[-1].toarray().reshape(stored.shape[1], -1)


def paths(X: sp.csr_array, y: np.ndarray, alphas: np.ndarray, files: Iterable[Path]) -> dict[str, float]:
    """As for glmnet, only the last α is tested, and at ten times the gap."""
    import adelie

    stored = by_columns(X)
    times = {
        "adelie": loosest(
            lambda tol: grpnet(stored, adelie.glm.gaussian(y), alphas, tol),
            lambda w: relative_gap(X, y, w.ravel(), alphas[-1]) <= 10 * GAP,
            10.0 ** -np.arange(7, 17),
        )
    }
    if shutil.which("Rscript"):
        script = Path(__file__).with_name("glmnet.R")
        times["glmnet"] = float(subprocess.check_output(["Rscript", script, *files]))
    return times


def one_alpha(X: sp.csr_array, y: np.ndarray, alpha: float) -> dict[str, float]:
    import celer
    import skglm
    import sklearn.linear_model

    stored = by_columns(X)
    peers = {
        "scikit-learn": lambda tol: sklearn.linear_model.Lasso(alpha, tol=tol, max_iter=100_000),
        "celer": lambda tol: celer.Lasso(alpha, tol=tol, max_iter=200),
        "skglm": lambda tol: skglm.Lasso(alpha, tol=tol * alpha * 100, max_iter=200),
    }

    def seconds(make: Callable[[float], sklearn.base.BaseEstimator]) -> float:
        make(1e-2).fit(stored[:50, :200].copy(), y[:50])  # skglm compiles its kernels.
        return loosest(
            lambda tol: make(tol).fit(stored, y).coef_,
            lambda w: relative_gap(X, y, w, alpha) <= GAP,
            10.0 ** -np.arange(4, 11),
        )

    return {name: seconds(make) for name, make in peers.items()}


def lasso(names: list[str]) -> Iterator[Row]:
    warnings.filterwarnings("ignore")
    for name in names or problems.LASSO:
        (X, y), files = load(name), problems.lasso(name)
        for label, flags in [
            (0.05, "--alpha-ratio=0.05"),
            (0.005, "--alpha-ratio=0.005"),
            ("path", "--path=100"),
        ]:
            ours, result, w = command.timed("lasso", *files, flags)
            alphas = np.atleast_1d(result["alpha"])
            if any(
                relative_gap(X, y, column, alpha) > GAP for column, alpha in zip(w.T, alphas, strict=True)
            ):
                raise SystemExit(f"the answer for {name} is wrong")
            times = paths(X, y, alphas, files) if label == "path" else one_alpha(X, y, alphas[0])
            best = min(times, key=times.__getitem__)
            yield Row(f"{name}, {label}", ours, f"{np.max(result['selected'])} selected", times[best], best)


def response(model: str, X: sp.csr_array, y: np.ndarray) -> np.ndarray:
    """A column for each output. The responses or classes depend on the same columns of X."""
    rng = np.random.default_rng(41749)
    if model == "group":
        return y[:, None]
    if model == "logistic":
        return (y > np.median(y)).astype(float)[:, None]
    if model == "poisson":
        return rng.poisson(np.exp(0.5 * np.clip((y - y.mean()) / y.std(), -4, 4))).astype(float)[:, None]
    used, count = (X != 0).sum(axis=0), min(X.shape) // 10
    W = np.zeros((X.shape[1], OUTPUTS))
    W[rng.choice(len(W), count, replace=False, p=used / used.sum())] = rng.standard_normal((count, OUTPUTS))
    Z = X @ W
    Z = (Z - Z.mean(axis=0)) / Z.std()
    if model == "multi-task":
        return Z + 0.3 * rng.standard_normal(Z.shape)
    return np.eye(OUTPUTS)[(2 * Z + rng.gumbel(size=Z.shape)).argmax(axis=1)]


def loss_and_dual(model: str, Y: np.ndarray, Z: np.ndarray) -> tuple[float, np.ndarray, Callable[..., float]]:
    """With the best intercepts: the summed loss, the fitted means, and the dual objective of any means."""
    if model in ("group", "multi-task"):
        means = Z + (Y - Z).mean(axis=0)
        return np.sum((means - Y) ** 2) / 2, means, lambda M: np.sum(Y**2 - M**2) / 2
    if model == "poisson":
        means = np.exp(Z) * Y.sum() / np.exp(Z).sum()
        loss = np.sum(means - Y - xlogy(Y, means) + xlogy(Y, Y))
        return loss, means, lambda M: np.sum(M - xlogy(M, M) - Y + xlogy(Y, Y))
    if model == "logistic":
        loss, means, dual = loss_and_dual("multinomial", np.hstack([Y, 1 - Y]), np.hstack([Z, 0 * Z]))
        return loss, means[:, :1], lambda M: dual(np.hstack([M, 1 - M]))
    for _ in range(50):
        P = softmax(Z, axis=1)
        step = np.linalg.solve(np.diag(P.sum(axis=0)) - P.T @ P + len(Y), (Y - P).sum(axis=0))
        Z = Z + step / max(1, np.abs(step).max())
        if np.abs(step).max() < 1e-12:
            break
    return np.sum(logsumexp(Z, axis=1)) - np.sum(Y * Z), softmax(Z, axis=1), lambda M: -np.sum(xlogy(M, M))


def model_gap(model: str, X: sp.csr_array, Y: np.ndarray, W: np.ndarray, alpha: float) -> float:
    """The duality gap over the objective at W = 0, for the residual scaled until it is feasible."""
    if not np.isfinite(W).all():
        return np.inf
    W, width = W.reshape(X.shape[1], -1), {"group": GROUP, "multi-task": OUTPUTS}.get(model, 1)
    strength = len(Y) * alpha * (np.sqrt(GROUP) if model == "group" else 1)
    loss, means, dual = loss_and_dual(model, Y, X @ W)
    pull = np.linalg.norm((X.T @ (means - Y)).reshape(-1, width), axis=1).max()
    penalty = strength * np.linalg.norm(W.reshape(-1, width), axis=1).sum()
    gap = loss + penalty - dual(Y + (means - Y) / max(1, pull / strength))
    return float(gap / loss_and_dual(model, Y, 0 * Y)[0])


def model_peers(model: str, alpha: float) -> dict[str, Callable[[Any, np.ndarray, float], np.ndarray]]:
    """Each fits (X, Y) at a tolerance. adelie and skglm lack the multinomial loss with ℓ1 on each coefficient."""
    import adelie
    import skglm
    from sklearn.linear_model import LogisticRegression

    def with_adelie(X: Any, Y: np.ndarray, tol: float) -> np.ndarray:
        # It is built for paths, so it gets a short one. Its multi-task loss is a mean over the responses.
        alphas, y, p = alpha * np.geomspace(1 / RATIO, 1, 4), np.ascontiguousarray(Y[:, 0]), X.shape[1]
        if model == "multi-task":
            return grpnet(X, adelie.glm.multigaussian(Y), alphas / OUTPUTS, tol * 1e-3, penalty=np.ones(p))
        family = {"group": "gaussian", "poisson": "poisson", "logistic": "binomial"}[model]
        groups = np.arange(0, p, GROUP if model == "group" else 1)
        return grpnet(X, getattr(adelie.glm, family)(y), alphas, tol * 1e-3, groups=groups)

    def with_skglm(X: Any, Y: np.ndarray, tol: float) -> np.ndarray:
        y, limits = np.ascontiguousarray(Y[:, 0]), {"tol": tol * alpha * 100, "max_iter": 200}
        if model == "multi-task":
            return skglm.MultiTaskLasso(alpha, **limits).fit(X, Y).coef_.T
        if model == "group":
            return skglm.GroupLasso(GROUP, alpha * np.sqrt(GROUP), **limits).fit(X, y).coef_
        if model == "logistic":
            return skglm.SparseLogisticRegression(alpha, **limits).fit(X, y).coef_
        parts = skglm.datafits.Poisson(), skglm.penalties.L1(alpha), skglm.solvers.ProxNewton(**limits)
        return skglm.GeneralizedLinearEstimator(*parts).fit(X, y).coef_

    def with_saga(X: Any, Y: np.ndarray, tol: float) -> np.ndarray:
        estimator = LogisticRegression(
            C=1 / (alpha * len(Y)), l1_ratio=1, solver="saga", tol=10 * tol, max_iter=200
        )
        return estimator.fit(X, Y.argmax(axis=1)).coef_.T

    return (
        {"scikit-learn": with_saga}
        if model == "multinomial"
        else {"adelie": with_adelie, "skglm": with_skglm}
    )


def model_row(model: str, name: str) -> Row:
    X, y = load(name)
    Y, stored = response(model, X, y), by_columns(X)
    targets, groups = (problems.CACHE / f"{name}_{kind}.npy" for kind in (model, "labels_of_groups"))
    np.save(targets, Y.argmax(axis=1).astype(float) if model == "multinomial" else Y)
    np.save(groups, (np.arange(X.shape[1]) // GROUP).astype(float))
    flag = {"group": f"--groups={groups}", "multi-task": "--multi-task"}.get(model, f"--loss={model}")
    ours, result, W = command.timed("lasso", problems.lasso(name)[0], targets, flag, f"--alpha-ratio={RATIO}")
    if result["code"] or model_gap(model, X, Y, W, result["alpha"]) > GAP:
        raise SystemExit(f"the answer for {name}, {model} is wrong: {result['errors']}")
    times: dict[str, float] = {}
    for peer, fit in model_peers(model, result["alpha"]).items():
        if peer == "skglm":
            fit(
                stored[:50, :200].copy(order="F") if isinstance(stored, np.ndarray) else stored[:50, :200],
                Y[:50],
                1,
            )
        times[peer] = loosest(
            partial(fit, stored, Y),
            lambda W: model_gap(model, X, Y, W, result["alpha"]) <= GAP,
            10.0 ** -np.arange(5, 14),
            min([Settings.limit, *times.values()]),
        )
    best = min(times, key=times.__getitem__)
    return Row(f"{name}, {model}", ours, f"{result['selected']} selected", times[best], best)


def models(names: list[str]) -> Iterator[Row]:
    """`names` may hold models as well as designs."""
    warnings.filterwarnings("ignore")
    for model in [name for name in names if name in MODELS] or MODELS:
        for design in [name for name in names if name not in MODELS] or problems.LASSO:
            yield model_row(model, design)


def logistic_row(name: str) -> Row:
    from sklearn.linear_model import LogisticRegression

    X, y = load(name)
    signs, labels = np.where(y > np.median(y), 1.0, -1.0), problems.CACHE / f"{name}_labels.npy"
    np.save(labels, signs)

    def gradient(w: np.ndarray) -> float:
        return float(np.linalg.norm(L2 * w - X.T @ (signs * expit(-signs * (X @ w))) / len(y)))

    def fit(tol: float) -> np.ndarray:
        return (
            LogisticRegression(C=1 / (L2 * len(y)), fit_intercept=False, tol=tol, max_iter=10_000)
            .fit(X, signs)
            .coef_[0]
        )

    goal, flags = (
        GTOL * gradient(np.zeros(X.shape[1])),
        ["--objective=logistic", f"--l2={L2}", f"--gtol={GTOL}"],
    )
    ours, result, w = command.timed("minimize", problems.lasso(name)[0], labels, *flags)
    if gradient(w.ravel()) > goal:
        raise SystemExit(f"the answer for {name} is wrong")
    # Its test is on the gradient's largest entry.
    theirs = loosest(fit, lambda w: gradient(w) <= goal, goal * 0.5 ** np.arange(1, 14))
    return Row(name, ours, f"{result['iterations']} iterations", theirs, "scikit-learn")


def logistic(names: list[str]) -> Iterator[Row]:
    return map(logistic_row, names or ["text", "tall"])
