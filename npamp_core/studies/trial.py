"""One simulated sample, with its tests."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Self, cast

from npamp_core.arrays import Floats
from npamp_core.design.prepare import prepare_design
from npamp_core.expectile.amp import amp_test_design
from npamp_core.expectile.amp_result import AmpResult
from npamp_core.expectile.covariate_test import CovariateTest
from npamp_core.expectile.score import score_test_design
from npamp_core.scenarios.scenario import Scenario
from npamp_core.threads import single_blas_thread

_TESTS: Mapping[str, Any] = {
    "amp": amp_test_design,
    "puffer": partial(amp_test_design, decorrelate=True),
    "score": score_test_design,
}


@dataclass(frozen=True)
class TestedSample:
    """`results` holds each test that was run, of "amp", "puffer" and "score"."""

    scenario: Scenario
    seed: int
    errors: Floats  # y less its true mean
    results: Mapping[str, CovariateTest]

    @classmethod
    def run(cls, scenario: Scenario, seed: int, taus: Mapping[str, tuple[float, ...]]) -> Self:
        """Draw a sample, and run each test in `taus` at its levels."""
        with single_blas_thread():
            X, y = scenario.sample(seed)
            design = prepare_design(X, y)
            results = {
                test: _TESTS[test](design, taus=levels, resamples=0)
                for test, levels in taus.items()
            }
            return cls(scenario, seed, y - X @ scenario.beta, results)

    @property
    def amp(self) -> AmpResult:
        return cast(AmpResult, self.results["amp"])
