"""Time npamp and its peers side by side. Needs the `benchmark` extra, and an idle machine.

python -m benchmarks.speed [fits] [studies] [supermarket] [scaling] [browser]
"""

import argparse
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import npamp_core as npamp
from benchmarks.plain_amp import plain_amp_test
from benchmarks.timing import seconds
from npamp_core.arrays import Floats
from npamp_core.design.prepare import prepare_design
from npamp_core.fit.expectile.amp import TOLERANCE, fit_amp
from npamp_core.inference.warm_up import warm_up
from npamp_core.verdict.recipes import RECIPES

SAMPLES = [npamp.Scenario.sparse(seed=seed).sample(seed) for seed in range(6)]


def _yardstick(X: Floats, y: Floats) -> tuple[Floats, Floats]:
    from sklearn.linear_model import lasso_path

    penalties, coefs, _ = lasso_path(X - X.mean(axis=0), y - y.mean(), eps=0.01, alphas=100)
    return penalties * len(y), coefs.T


def _quantes_path(X: Floats, y: Floats, penalties: Floats) -> tuple[Floats, Floats]:
    """Its loss is half of ours, averaged over the rows."""
    from quantes.linear import high_dim

    model, fits = high_dim(X, y), [np.zeros(X.shape[1] + 1)]
    for penalty in penalties / (2 * len(y)):
        options = {"robust": 1e6, "beta0": fits[-1], "standardize": False}
        fits.append(model.l1_als(tau=0.2, Lambda=penalty, **options)["beta"])
    return np.array(fits)[1:, 1:], np.array(fits)[1:, 0]


def _worst_gap(
    X: Floats, y: Floats, tau: float, penalties: Floats, coefs: Floats, intercepts: Floats
) -> float:
    """The worst violation of the optimality conditions along a path, over the penalty."""
    residuals = y - intercepts[:, None] - coefs @ X.T
    gradients = 2 * np.where(residuals > 0, tau, 1 - tau) * residuals @ X / penalties[:, None]
    return float(np.where(coefs != 0, abs(gradients - np.sign(coefs)), abs(gradients) - 1).max())


def fits() -> None:
    """Each figure is a mean over six draws of the paper's design. The yardstick varies."""
    one_thread: dict[str, tuple[Callable[..., object], int]] = {
        "yardstick: scikit-learn lasso_path": (_yardstick, 3),
        "amp_test": (lambda X, y: npamp.amp_test(X, y, decorrelate=False).pvalue, 20),
        "plain NumPy AMP test": (plain_amp_test, 2),
        "expectile_lasso_path": (partial(npamp.expectile_lasso_path, tau=0.2), 5),
        "cosales, five folds": (partial(npamp.cosales, tau=0.2), 3),
        "score_test": (npamp.score_test, 3),
        "analyze, one core": (partial(npamp.analyze, workers=1), 2),
        "analyze, two cores": (partial(npamp.analyze, workers=2), 3),
    }
    yardstick = None
    with threadpool_limits(1):
        for name, (work, repeats) in one_thread.items():
            times = np.array([seconds(partial(work, *sample), repeats) for sample in SAMPLES])
            yardstick = times if yardstick is None else yardstick
            ratios = times / yardstick
            print(
                f"{name:36} {times.mean() * 1e3:8.1f} ms  {times.sum() / yardstick.sum():6.3f} "
                f"yardsticks (draws: {ratios.min():.3f} to {ratios.max():.3f})"
            )
        _accuracy(*SAMPLES[0])
        _kernel_limits(*SAMPLES[0])


def _accuracy(X: Floats, y: Floats) -> None:
    path = npamp.expectile_lasso_path(X, y, 0.2)
    penalties, coefs = _yardstick(X, y)
    start = time.perf_counter()
    peer = _quantes_path(X, y, path.penalties)
    print(f"{'quantes l1_als path, first draw':36} {(time.perf_counter() - start) * 1e3:8.1f} ms")
    gaps = {
        "npamp": _worst_gap(X, y, 0.2, path.penalties, path.coefs, path.intercepts),
        "scikit-learn": _worst_gap(X, y, 0.5, penalties, coefs, y.mean() - coefs @ X.mean(axis=0)),
        "quantes": _worst_gap(X, y, 0.2, path.penalties, *peer),
    }
    print("worst optimality gap:", ", ".join(f"{name} {gap:.1e}" for name, gap in gaps.items()))


def _kernel_limits(X: Floats, y: Floats) -> None:
    columns = prepare_design(X, y).matrix.T
    batch = np.tile(y, (25, 1))
    singles = batch.astype(np.float32), columns.T.astype(np.float32)
    fit = fit_amp(columns, y, 0.2)
    start = np.zeros_like(fit.coef)
    again = partial(fit.level.iterate, fit.response[None], np.array([fit.alpha]), start, TOLERANCE)
    micros = {
        "X'G by BLAS": seconds(lambda: columns @ y, 200),
        "batched": seconds(lambda: batch @ columns.T, 50) / 25,
        "batched in single precision": seconds(lambda: singles[0] @ singles[1], 50) / 25,
        "a whole AMP iteration": seconds(again, 50) / again().summary[0, 4],
    }
    print("microseconds:", ", ".join(f"{name} {1e6 * value:.1f}" for name, value in micros.items()))


def studies() -> None:
    """One core and two take turns, since a shared machine's speed drifts."""
    study = partial(npamp.run_study, npamp.Scenario.sparse(), 400)
    times = np.array([[seconds(partial(study, workers=k)) for k in (1, 2)] for _ in range(9)])
    (one, two), gains = np.median(times, axis=0), times[:, 0] / times[:, 1]
    print(
        f"study of 400: {one:.2f} s on one core, {two:.2f} s on two, {np.median(gains):.2f} times "
        f"faster ({gains.min():.2f} to {gains.max():.2f})",
        flush=True,
    )
    command = [sys.executable, "-m", "npamp_ui", "reproduce"]
    elapsed = seconds(partial(subprocess.run, command, check=True, capture_output=True))
    print(f"npamp reproduce (five tables, R = 400): {elapsed:.0f} s")


def supermarket() -> None:
    """A generated file of the published layout, with five common factors."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(464, 5)) @ rng.normal(size=(5, 6398)) / 3 + rng.normal(size=(464, 6398))
    y = X[:, :20].sum(axis=1) / 4 + np.exp(X[:, 30] / 4) * rng.normal(size=464)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "market.csv")
        np.savetxt(path, np.c_[y, X], fmt="%.6f", delimiter=",")

        def check(**keywords: Any) -> None:
            frame = npamp.read_table(path).frame
            npamp.analyze(frame.iloc[:, 1:], frame.iloc[:, 0], **keywords).summary()

        for name, keywords in (("defaults", {}), ("the paper's recipe", RECIPES["supermarket"])):
            elapsed = seconds(partial(check, **keywords), 2)
            print(f"464 x 6398 from reading to verdict, {name}: {elapsed:.1f} s")


def scaling() -> None:
    """Memory is the peak of what `analyze` allocates, beside the caller's own copy."""
    for n, p in ((300, 550), (300, 5500), (300, 55_000), (2000, 50), (20_000, 50), (200_000, 50)):
        rng = np.random.default_rng(0)
        X = rng.normal(size=(n, p)) + 0.5 * rng.normal(size=(n, 1))
        y = X[:, :5].sum(axis=1) + np.exp(X[:, 7] / 4) * rng.normal(size=n)
        elapsed = seconds(partial(npamp.analyze, X, y))
        tracemalloc.start()
        npamp.analyze(X, y, resamples=59)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(
            f"analyze, {n:,} x {p:,}: {elapsed:.2f} s, {peak / 1e6:.0f} MB, "
            f"{peak / X.nbytes:.1f} times the design"
        )


def browser() -> None:
    subprocess.run([sys.executable, "-m", "benchmarks.browser_speed"], check=True)


def main() -> None:
    parts = {part.__name__: part for part in (fits, studies, supermarket, scaling, browser)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; all by default")
    chosen = parser.parse_args().parts or list(parts)
    if unknown := set(chosen) - set(parts):
        parser.error(f"unknown parts: {', '.join(sorted(unknown))}")
    warm_up()
    for name in chosen:
        parts[name]()


if __name__ == "__main__":
    main()
