"""Compile the kernels, or load them from the disk cache, before anyone waits for them."""

import numpy as np

from npamp_core.arrays import Progress
from npamp_core.expectile.amp import amp_test


def warm_up(progress: Progress | None = None) -> None:
    """Run tiny problems. The AMP test goes first, with its imports alone: a first page needs it."""
    report = progress or (lambda share, step: None)
    rng = np.random.default_rng(0)
    X = rng.normal(size=(60, 80))
    y = 3 * X[:, 0] ** 2 + rng.normal(size=60)
    report(0.0, "Compiling the AMP iteration")
    amp_test(X, y, decorrelate=False, resamples=0)
    report(0.3, "Compiling the fit of the mean, and the verdict")
    from npamp_core.verdict.analyze import analyze

    amp_test(X.cumsum(axis=1), y, resamples=0)
    rows = np.arange(60)
    result = analyze(X, y, time=rows % 10, clusters=rows // 10, resamples=19, workers=1)
    analyze(X[:, :2], y, time=rows, resamples=19, workers=1)
    report(0.85, "Compiling the fit of the spread")
    result.spread_table()
    result.to_frame()
    report(1.0, "Ready")
