"""A spread that is larger, or smaller, at both ends of one covariate."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from npamp_core.arrays import Floats, Ints
from npamp_core.verdict.looks.base import Batch, Scene, Sighting
from npamp_core.verdict.looks.sums import Directions, favouring_larger, strongest


def _u_shapes(scores: Floats) -> Floats:
    """Ties can leave the scores lopsided, and a slope must not pass for a bend."""
    bends = np.abs(scores)
    bends *= np.sqrt(bends)
    return np.asarray(bends - np.einsum("mi,mi->m", bends, scores)[:, None] * scores)


@dataclass(frozen=True)
class Bend:
    key: ClassVar[str] = "bend"
    question: ClassVar[str] = "one covariate, in a U shape"
    weight: ClassVar[float] = 0.12

    scene: Scene
    columns: Ints
    directions: Directions

    @classmethod
    def build(cls, scene: Scene) -> Self | None:
        columns = np.flatnonzero(scene.trusted & ~scene.two_valued)
        if not columns.size:
            return None
        return cls(scene, columns, Directions.of(scene.scores, columns, _u_shapes))

    def __call__(self, batch: Batch) -> Floats:
        return np.asarray((favouring_larger(self.directions.z(batch)) ** 2).max(axis=1))

    def sighting(self, data: Batch) -> Sighting:
        place, sign = strongest(favouring_larger(self.directions.z(data)))
        column = self.columns[place]
        sentence = (
            f"The spread is {'larger' if sign > 0 else 'smaller'} at both ends of "
            f"{self.scene.quoted(column)} than in its middle"
            f"{': a U shape' if sign > 0 else ''}."
        )
        rows = sign * self.directions.rows[place].astype(np.float64)
        return Sighting(sentence, *self.scene.place(column), rows)
