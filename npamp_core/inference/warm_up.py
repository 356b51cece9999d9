"""Compile the kernels, or load them from the disk cache, before anyone waits for them."""

import numpy as np

from npamp_core.arrays import Progress
from npamp_core.inference.amp import amp_test
from npamp_core.inference.score import score_test


def warm_up(progress: Progress | None = None) -> None:
    """Run each test on a tiny problem. The AMP test goes first: it is the first one needed."""
    report = progress or (lambda share, step: None)
    rng = np.random.default_rng(0)
    X = rng.normal(size=(30, 40))
    y = X[:, 0] + rng.normal(size=30)
    report(0.0, "Compiling the AMP iteration")
    amp_test(X, y, decorrelate=False)
    report(0.4, "Compiling coordinate descent and the score test")
    score_test(X, y)
    report(1.0, "Ready")
