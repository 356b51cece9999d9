"""Draw and test some replications of one setup. This is the work that is handed to workers."""

import json
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from npamp_core.arrays import Floats
from npamp_core.design.prepare import prepare_design
from npamp_core.expectile.amp import AmpPlan
from npamp_core.expectile.score import ScorePlan
from npamp_core.scenarios.scenario import Scenario
from npamp_core.studies.rates import Counts, Tally
from npamp_core.studies.setups import Setup
from npamp_core.threads import single_blas_thread

# Streams 0 and 1 of a seed place a scenario's coefficients.
_DESIGN_STREAM, _REPLICATION_STREAM = 2, 3
_LARGE_BLOCK = 2**24  # bytes, which are never touched


def tally_batch(settings: str, levels: tuple[float, ...], first: int, count: int) -> Tally:
    """Count rejections in `count` replications from number `first`.

    The setup arrives as JSON text. Joblib would park arrays on one Dask worker, and lose them
    with it.
    """
    with single_blas_thread():
        truth, replicate = _prepared(settings)
        pvalues = np.array([replicate(number).pvalue for number in range(first, first + count)])
    drives = truth.gamma != 0
    others, drivers = Counts.of(pvalues[:, ~drives], levels), Counts.of(pvalues[:, drives], levels)
    return Tally(levels, count, others, drivers)


def replicator(setup: Setup) -> Callable[[int], Any]:
    """A function from a replication's number to its test result.

    Each number has a random stream of its own, so the order and the worker do not matter.
    """
    truth = setup.truth

    def stream(*key: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(setup.seed, spawn_key=key))

    def draw(rng: np.random.Generator) -> tuple[Floats, Floats, AmpPlan | ScorePlan]:
        X, y = truth.sample(rng)
        design, taus = prepare_design(X, y), setup.taus or ()
        if setup.test == "score":
            return X, y, ScorePlan.build(design, taus=taus)
        choices: dict[str, Any] = {"u": setup.u, "omega": setup.omega}
        return X, y, AmpPlan.build(design, taus=taus, decorrelate=setup.decorrelate, **choices)

    if setup.design == "fixed":
        X, _, plan = draw(stream(_DESIGN_STREAM))
        respond = truth.response_sampler(X)
        return lambda k: plan.test(respond(stream(_REPLICATION_STREAM, k)))

    def on_a_fresh_design(k: int) -> Any:
        _, y, plan = draw(stream(_REPLICATION_STREAM, k))
        return plan.test(y)

    return on_a_fresh_design


def release_designs() -> None:
    """Free the fixed designs that were kept between batches."""
    _prepared.cache_clear()


@lru_cache(maxsize=3)
def _prepared(settings: str) -> tuple[Scenario, Callable[[int], Any]]:
    # Once it has freed a large block, glibc reuses smaller ones. Until then it hands each
    # replication's arrays back to the system, and faults them in again for the next.
    np.empty(_LARGE_BLOCK, np.uint8)
    setup = Setup.from_dict(json.loads(settings))
    return setup.truth, replicator(setup)
