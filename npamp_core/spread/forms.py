"""The forms of a spread along a number, on its normal scores. The looks, the drivers and the
effect all take them from here."""

import numpy as np

from npamp_core.arrays import Floats

_SHARE = 0.1
_MOST_WITH_TIES = 0.25


def u_shape(scores: Floats) -> Floats:
    sizes = np.abs(scores)
    return np.asarray(sizes * np.sqrt(sizes))


def tenths(scores: Floats) -> tuple[Floats, Floats]:
    """For (q, n) scores, two (q, 1) cuts: the bottom tenth lies below one, and the top tenth above
    the other. Rows that tie at a cut stay out where they are many."""
    n, ordered = scores.shape[1], np.sort(scores, axis=1)
    depth, cuts = max(round(_SHARE * n) - 1, 0), []
    for sign, edge in ((1, ordered[:, [depth]]), (-1, ordered[:, [n - 1 - depth]])):
        crowded = np.sum(sign * (ordered - edge) <= 0, axis=1, keepdims=True) > _MOST_WITH_TIES * n
        cuts.append(edge + sign * np.where(crowded, -1e-12, 1e-12))
    return cuts[0], cuts[1]
