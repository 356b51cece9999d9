"""Time npamp and its peers side by side. Needs the `benchmark` extra, and an idle machine.

The printed answer: python -m benchmarks.speed [wide curved levels collinear diamonds tecator long]
Other work: python -m benchmarks.speed [amp command compiling fits tall studies supermarket scaling]
"""

import os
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
import pandas as pd
from scipy.signal import lfilter

import npamp_core as npamp
from benchmarks.scale import Scale, command_line
from benchmarks.speed import answers
from benchmarks.speed.peers import breusch_pagan, lasso_path
from benchmarks.speed.plain_amp import plain_amp_test
from benchmarks.timing import seconds, side_by_side
from npamp_core.arrays import Floats
from npamp_core.threads import single_blas_thread
from npamp_core.verdict.plan.recipes import RECIPES
from npamp_core.verdict.warm_up import warm_up

REPEATS = 5
_LIBRARIES = """
import gc; gc.disable()
import numba, pandas, scipy.linalg, scipy.sparse, scipy.special
numba.njit(lambda: 0)(); gc.freeze()
"""
_FIRST_CALLS = """
import sys, time, npamp_core as npamp
test = npamp.amp_test
for name, rho in [("independent", 0.0), ("then correlated", 0.9)][: int(sys.argv[1])]:
    sample, start = npamp.Scenario.sparse(60, 80, rho=rho).sample(0), time.process_time()
    test(*sample, resamples=0)
    print(f"first AMP test, {name} columns: {time.process_time() - start:.1f} CPU seconds")
"""


def _papers_samples(scale: Scale) -> list[tuple[Floats, Floats]]:
    shape, seeds = scale.shape(250, 500), range(scale.count(6))
    return [npamp.Scenario.sparse(*shape, seed=seed).sample(seed) for seed in seeds]


def amp(scale: Scale) -> None:
    """Tests with normal p-values for each lasso path, in CPU seconds on one thread."""

    def tests(X: Floats, y: Floats, count: int = 20) -> list[Floats]:
        return [npamp.amp_test(X, y, resamples=0).pvalue for _ in range(count)]

    with single_blas_thread():
        works = (
            [partial(work, *data) for work in (lasso_path, tests)]
            for data in _papers_samples(scale)
        )
        times = [side_by_side(pair, scale.count(REPEATS), time.process_time) for pair in works]
    path, test = np.mean(times, axis=0) * 1e3 / [1, 20]
    print(f"AMP test {test:.1f} ms, lasso path {path:.0f} ms: {path / test:.1f} tests for a path")


def command(scale: Scale) -> None:
    """`npamp check --example engel` in CPU seconds, beside the start of its libraries alone.

    Python's bytecode is cached, as it is after an installation.
    """

    def cpu_seconds(words: list[str]) -> float:
        before = os.times()
        subprocess.run([sys.executable, *words], env=env, check=True, capture_output=True)
        return sum(os.times()[2:4]) - sum(before[2:4])

    check = ["-m", "npamp_ui", "check", "--help" if scale.tiny else "--example=engel"]
    start, env, times = ["-c", "" if scale.tiny else _LIBRARIES], dict(os.environ), []
    with tempfile.TemporaryDirectory() as folder:
        if not scale.tiny:
            env |= {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": folder}
            cpu_seconds(check)
        for repeat in range(scale.count(3)):
            env["NUMBA_CACHE_DIR"] = f"{folder}/kernels-{repeat}"
            times.append([cpu_seconds(words) for words in (check, check, start)])
    cold, warm, libraries = np.median(times, axis=0)
    print(
        f"npamp check --example engel: {warm:.2f} CPU seconds, and {cold:.2f} with no compiled "
        f"kernels; starting its libraries takes {libraries:.2f}"
    )


def compiling(scale: Scale) -> None:
    """With an empty cache of kernels."""
    with tempfile.TemporaryDirectory() as folder:
        empty = {} if scale.tiny else {"NUMBA_CACHE_DIR": folder}
        command = [sys.executable, "-c", _FIRST_CALLS, str(scale.count(2))]
        subprocess.run(command, env=os.environ | empty, check=True)


def _worst_gap(
    X: Floats, y: Floats, tau: float, penalties: Floats, coefs: Floats, intercepts: Floats
) -> float:
    """The worst violation of the optimality conditions along a path, over the penalty."""
    residuals = y - intercepts[:, None] - coefs @ X.T
    gradients = 2 * np.where(residuals > 0, tau, 1 - tau) * residuals @ X / penalties[:, None]
    return float(np.where(coefs != 0, abs(gradients - np.sign(coefs)), abs(gradients) - 1).max())


def fits(scale: Scale) -> None:
    """Each figure is a mean, over six draws of the paper's design, of the draw's median."""
    works: dict[str, Callable[..., object]] = {
        "scikit-learn's lasso_path": lasso_path,
        "amp_test": lambda X, y: npamp.amp_test(X, y, resamples=0).pvalue,
        "amp_test, resampled": npamp.amp_test,
        "plain NumPy AMP test": plain_amp_test,
        "expectile_lasso_path": partial(npamp.expectile_lasso_path, tau=0.2),
        "cosales": partial(npamp.cosales, tau=0.2),
        "score_test": partial(npamp.score_test, resamples=0),
        "analyze": npamp.analyze,
        "analyze, one worker": partial(npamp.analyze, workers=1),
    }
    samples = _papers_samples(scale)
    times = np.array(
        [
            side_by_side([partial(work, *sample) for work in works.values()], scale.count(REPEATS))
            for sample in samples
        ]
    ).T
    for name, own in zip(works, times, strict=True):
        print(
            f"{name:28} {own.mean() * 1e3:7.1f} ms  {own.sum() / times[0].sum():6.3f} paths "
            f"(worst draw {np.max(own / times[0]):.3f})"
        )
    X, y = samples[0]
    path, (penalties, coefs) = npamp.expectile_lasso_path(X, y, 0.2), lasso_path(X, y)
    ours = _worst_gap(X, y, 0.2, path.penalties, path.coefs, path.intercepts)
    theirs = _worst_gap(X, y, 0.5, penalties, coefs, y.mean() - coefs @ X.mean(axis=0))
    print(f"worst optimality gap: npamp {ours:.1e}, scikit-learn {theirs:.1e}")


def _sample(n: int, p: int, in_mean: int = 5) -> tuple[Floats, Floats]:
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, p)) + 0.5 * rng.normal(size=(n, 1))
    return X, X[:, :in_mean] @ rng.normal(size=in_mean) + np.exp(X[:, 7] / 4) * rng.normal(size=n)


def tall(scale: Scale) -> None:
    for n, p, in_mean in ((20_000, 30, 5), (1500, 200, 200), (200_000, 50, 5)):
        n, p = scale.shape(n, p)
        data = _sample(n, p, min(in_mean, p))
        works = [partial(work, *data) for work in (breusch_pagan, npamp.analyze)]
        peer, ours = side_by_side(works, scale.count(REPEATS))
        print(
            f"{n:,} x {p}: statsmodels {peer:.3f} s, analyze {ours:.2f} s, {ours / peer:.1f} times"
        )


def studies(scale: Scale) -> None:
    study = partial(npamp.run_study, npamp.Scenario.sparse(), scale.count(400))
    one, two = side_by_side([partial(study, workers=k) for k in (1, 2)], scale.count(REPEATS))
    print(f"study of 400: {one:.2f} s on one core, {two:.2f} s on two", flush=True)
    command = [sys.executable, "-m", "npamp_ui", "reproduce", "-R", str(scale.count(400))]
    command += ["--table", "5"] * scale.tiny
    elapsed = seconds(partial(subprocess.run, command, check=True, capture_output=True))
    print(f"npamp reproduce (five tables, R = 400): {elapsed:.0f} s")


def supermarket(scale: Scale) -> None:
    """A generated file of the published layout, with five common factors."""
    rng, (n, p) = np.random.default_rng(0), scale.shape(464, 6398)
    X = rng.normal(size=(n, 5)) @ rng.normal(size=(5, p)) / 3 + rng.normal(size=(n, p))
    y = X[:, :20].sum(axis=1) / 4 + np.exp(X[:, 30] / 4) * rng.normal(size=n)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "market.csv")
        np.savetxt(path, np.c_[y, X], fmt="%.6f", delimiter=",")

        def check(whole: bool, **keywords: Any) -> str:
            frame = npamp.read_table(path).frame
            result = npamp.analyze(frame.iloc[:, 1:], frame.iloc[:, 0], **keywords)
            return result.summary() if whole else result.headline(size=False)

        for name, work in {
            "to the verdict": partial(check, False),
            "to the whole summary": partial(check, True),
            "to the verdict, by the paper's recipe": partial(
                check, False, **RECIPES["supermarket"]
            ),
        }.items():
            print(f"{n} x {p} from the file {name}: {seconds(work, scale.count(3)):.1f} s")


def _scaled(kind: str, n: int, p: int) -> tuple[Callable[[], object], int]:
    """A call of `analyze`, and the bytes of its design."""
    (X, y), rng = _sample(n, p), np.random.default_rng(1)
    if kind == "clusters of 20":
        codes = np.arange(n) // 20
        return partial(npamp.analyze, X, y + rng.normal(size=n)[codes], clusters=codes), X.nbytes
    if kind == "a series":
        y += lfilter([1.0], [1.0, -0.8], rng.normal(size=n))
        return partial(npamp.analyze, X, y, time=np.arange(n)), X.nbytes
    if kind == "a factor of 500 levels":
        codes = rng.permutation(n) % min(500, n // 6)
        frame = pd.DataFrame(X).assign(group=pd.Categorical(codes))
        return partial(npamp.analyze, frame, y + rng.normal(size=n)[codes]), 8 * n * (p + 499)
    return partial(npamp.analyze, X, y), X.nbytes


def scaling(scale: Scale) -> None:
    """Memory is the peak of what `analyze` allocates, beside the caller's own copy."""
    rows = ((2000, 50), (20_000, 50), (200_000, 50))
    ladders = {
        "columns": ((300, 550), (300, 5500), (300, 55_000)),
        "rows": rows,
        "clusters of 20": rows,
        "a series": rows,
        "a factor of 500 levels": ((3000, 10), (30_000, 10)),
    }
    for kind, sizes in ladders.items():
        before = 0.0
        for n, p in [scale.shape(*size) for size in sizes[: scale.count(len(sizes))]]:
            work, size = _scaled(kind, n, p)
            elapsed = seconds(work, scale.count(3) if size < 5e7 else 1)
            tracemalloc.start()
            work()
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            growth = f", {elapsed / before:.1f} times the last" if before else ""
            print(
                f"{kind}, {n:,} x {p:,}: {elapsed:.2f} s{growth}; "
                f"{peak / 1e6:.0f} MB for a design of {size / 1e6:.0f}",
                flush=True,
            )
            before = elapsed


def main() -> None:
    every = (*answers.PARTS, amp, command, compiling, fits, tall, studies, supermarket, scaling)
    parts = {part.__name__: part for part in every}
    given = command_line(__doc__, parts).parse_args()
    warm_up()
    for name in given.parts:
        parts[name](given.scale)


if __name__ == "__main__":
    main()
