"""Any mean, beside fixed effects."""

from dataclasses import dataclass

import numpy as np

from npamp_core.arrays import Floats
from npamp_core.design.effects.within import Within
from npamp_core.lazy import cached_property
from npamp_core.mean.linear import MeanFits, MeanModel, Population


@dataclass(frozen=True)
class Beside:
    """Resamples lose their effects as the data did."""

    inner: MeanModel
    within: Within

    @property
    def method(self) -> str:
        return self.inner.method

    @property
    def y(self) -> Floats:
        return self.inner.y

    @cached_property
    def observed(self) -> MeanFits:
        return self._with_leverages(self.inner.observed)

    def refit(self, responses: Floats) -> MeanFits:
        return self._with_leverages(self.inner.refit(self.within.apply(responses)))

    def bootstrap_population(self) -> Population:
        return self.inner.bootstrap_population()._replace(errors=self.observed.pool())

    def _with_leverages(self, fits: MeanFits) -> MeanFits:
        return fits._replace(leverages=np.asarray(fits.leverages + self.within.leverages))
