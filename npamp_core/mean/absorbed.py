"""Any mean, beside fixed effects or in a panel."""

from dataclasses import dataclass

import numpy as np

from npamp_core.arrays import Floats
from npamp_core.dependence.differences import Differences
from npamp_core.design.effects.within import Within
from npamp_core.lazy import cached_property
from npamp_core.mean.linear import MeanFits, MeanModel, Population


@dataclass(frozen=True)
class Beside:
    """Resamples lose their effects as the data did. With `pieces`, residuals are those pieces."""

    inner: MeanModel
    within: Within | None
    pieces: Differences | None

    @property
    def method(self) -> str:
        return self.inner.method

    @property
    def y(self) -> Floats:
        return self.inner.y

    @cached_property
    def observed(self) -> MeanFits:
        return self._seen(self.inner.observed)

    def refit(self, responses: Floats) -> MeanFits:
        return self._seen(
            self.inner.refit(self.within.apply(responses) if self.within else responses)
        )

    def bootstrap_population(self) -> Population:
        joined = self.pieces.joined if self.pieces else None
        return self.inner.bootstrap_population()._replace(
            errors=self.observed.pool(), joined=joined
        )

    def _seen(self, fits: MeanFits) -> MeanFits:
        if pieces := self.pieces:
            return fits._replace(
                residuals=pieces.of(fits.residuals),
                leverages=pieces.averaged(fits.leverages),
                row_weights=None
                if fits.row_weights is None
                else pieces.averaged(fits.row_weights[None])[0],
            )
        assert self.within is not None
        return fits._replace(leverages=np.asarray(fits.leverages + self.within.leverages))
