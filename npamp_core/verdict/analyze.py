"""The main job: from the user's data to an analysis."""

from collections import ChainMap
from collections.abc import Sequence
from typing import Any, cast

import numpy as np  # noqa: F401  (for the examples)

from npamp_core import arguments
from npamp_core.arrays import Progress
from npamp_core.design.prepare import prepare_design
from npamp_core.verdict.analysis import Analysis
from npamp_core.verdict.judge import judge
from npamp_core.verdict.options import Options


def analyze(
    X: Any,
    y: Any,
    *,
    mean: str = "flexible",
    spread: Any = None,
    weights: Any = None,
    clusters: Any = None,
    time: Any = None,
    taus: Sequence[float] | None = None,
    resamples: int = 499,
    seed: int = 0,
    level: float = 0.05,
    pairs: Sequence[Sequence[float]] | None = None,
    powers: int = 1,
    screen: int | None = None,
    decorrelate: bool | str = "auto",
    u: str | Sequence[float] = "fitted",
    omega: str | float = "current",
    missing: str = "auto",
    missing_codes: Sequence[float] = (),
    workers: int | None = None,
    progress: Progress | None = None,
) -> Analysis:
    """Does the spread of the errors depend on the covariates, and on which?

    The overall p-value allows for three looks at the data: max |T_j| of the score test, that of
    the AMP test, and the trend of the spread along the fitted mean. It comes from `resamples`
    responses with constant spread, as do the covariates' own p-values.

    By default the score test contrasts five levels and the AMP test the paper's pair. `taus`
    sets both. `pairs` runs the AMP test at each of several pairs instead. The other keywords are
    those of `amp_test`. The result does not depend on `workers`, the number of threads.

    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(200, 300))
    >>> y = 2 * X[:, 0] + np.exp(0.6 * X[:, 1]) * rng.normal(size=200)
    >>> result = analyze(X, y)
    >>> result.rejects, result.drivers()
    (True, ('x2',))
    """
    report = progress or (lambda share, step: None)
    options = Options.checked(
        mean=mean,
        taus=taus,
        resamples=resamples,
        seed=seed,
        level=level,
        pairs=pairs,
        screen=screen,
        decorrelate=decorrelate,
        u=u,
        omega=omega,
    )
    if workers is not None:
        workers = arguments.whole_number(workers, "workers", 1)
    report(0.0, "Preparing the design")
    design = prepare_design(
        X,
        y,
        powers=powers,
        missing=missing,
        missing_codes=missing_codes,
        spread=spread,
        weights=weights,
        clusters=clusters,
        time=time,
    )
    preparation: dict[str, Any] = {
        "powers": int(powers),
        "missing": missing,
        "missing_codes": tuple(map(float, missing_codes)),
    }
    declared = cast(dict[str, Any], design.declared_keywords)  # chained, so that it stays lazy
    return Analysis.of(judge(design, options, workers, report), ChainMap(declared, preparation))
