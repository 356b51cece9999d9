"""More imputations of the same gaps, which standard errors need in order to allow for them."""

from collections.abc import Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np

from npamp_core.arrays import Floats, Ints
from npamp_core.design.columns.assemble import standardized_design
from npamp_core.design.filling.fill import fill_gaps
from npamp_core.design.inputs.variables import Variables
from npamp_core.design.structure import IMPUTATIONS, Design
from npamp_core.lazy import cached_property

Given = tuple[Floats | None, Floats | None, Mapping[str, Ints]]  # y, the weights and the groups


def imputed_design(data: Variables, powers: int, given: Given) -> Design:
    """With the gaps filled once."""
    if not data.filled:
        return standardized_design(data, powers)
    others = _Others(deepcopy(data), powers, given)
    fill_gaps(data, *given)
    return replace(standardized_design(data, powers), imputations=others)


@dataclass(frozen=True)
class _Others:
    with_gaps: Variables
    powers: int
    given: Given

    def __call__(self) -> Iterator[Design]:
        for cells in self._cells:
            data = deepcopy(self.with_gaps)
            data.matrix[np.isnan(data.matrix)] = cells
            yield standardized_design(data, self.powers)

    @cached_property
    def _cells(self) -> list[Floats]:
        gaps, drawn = np.isnan(self.with_gaps.matrix), []
        for seed in range(1, IMPUTATIONS):
            data = deepcopy(self.with_gaps)
            fill_gaps(data, *self.given, seed)
            drawn.append(data.matrix[gaps])
        return drawn
