"""Fill the gaps of a table that is about to become a design."""

from collections.abc import Mapping

import numpy as np

from npamp_core.arrays import Floats, Ints
from npamp_core.design.effects.within import Within
from npamp_core.design.filling.sampler import draw_given_response
from npamp_core.design.inputs.variables import Variables
from npamp_core.threads import single_blas_thread


def fill_gaps(
    data: Variables,
    y: Floats | None,
    weights: Floats | None = None,
    groups: Mapping[str, Ints] | None = None,
    seed: int = 0,
) -> None:
    """In place. Without `y`, as for columns that are in no mean, each gap gets one of its column's
    values at random. Each of the `groups` has a level of `y` of its own."""
    owners, empty = data.owners, np.isnan(data.matrix)
    data.gaps = {owners[j]: empty[:, j] for j in np.flatnonzero(empty.any(axis=0))}
    # Sorted by their content, the rows get the same draws in whatever order they came.
    order = np.lexsort((np.nansum(data.matrix, axis=1), data.response))
    spans = _spans(data)
    used = np.array([j for span in spans for j in span])
    Z, rng = data.matrix.T[np.ix_(used, order)], np.random.default_rng(seed)
    gaps, ends = np.isnan(Z), np.cumsum([0, *map(len, spans)]).tolist()
    spans = list(map(range, ends, ends[1:]))
    for span in spans:
        if (lost := gaps[span[0]]).any():
            block = Z[span.start : span.stop]
            block[:, lost] = block[:, rng.choice(np.flatnonzero(~lost), np.count_nonzero(lost))]
    if y is not None:
        center, scale = Z.mean(axis=1, keepdims=True), Z.std(axis=1, keepdims=True) + 1e-300
        first = (Z - center) / scale
        scores, none = first.copy(), {"": np.zeros(order.size, np.int64)}
        codes = {name: _as_met(own[order]) for name, own in (groups or none).items()}
        within = Within.of(codes, None if weights is None else weights[order])
        with single_blas_thread():
            draw_given_response(scores, gaps, spans, (y[order] - y.mean()) / y.std(), within, rng)
        for j in np.flatnonzero((scores != first).any(axis=1)).tolist():
            Z[j] = _in_own_units(scores[j], first[j], Z[j], center[j] + scale[j] * scores[j])
    data.matrix.T[np.ix_(used, order)] = Z
    for j, parents in data.parents.items():
        lost = np.isnan(data.matrix[:, j])
        data.matrix[lost, j] = data.matrix[:, parents][lost].prod(axis=1)
    for name, span in data.factors.items():
        data.levels[name] = _levels(*data.levels[name], data.matrix[:, span.start : span.stop])


def _spans(data: Variables) -> list[range]:
    """The columns of each variable, but for the products of others."""
    dummies = {j for span in data.factors.values() for j in span}
    single = sorted(set(range(len(data.names))) - dummies - set(data.parents))
    spans = [*(range(j, j + 1) for j in single), *data.factors.values()]
    return [span for span in spans if span and span[0] not in data.set_aside]


def _as_met(codes: Ints) -> Ints:
    _, first, inverse = np.unique(codes, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[inverse]


def _in_own_units(scores: Floats, known: Floats, values: Floats, rounded: Floats) -> Floats:
    """A score that the column had before gets that value exactly, so that ties stay ties."""
    order = np.argsort(known)
    place = order[np.searchsorted(known[order], scores).clip(max=known.size - 1)]
    return np.where(known[place] == scores, values[place], rounded)


def _levels(levels: tuple[str, ...], codes: Ints, dummies: Floats) -> tuple[tuple[str, ...], Ints]:
    """A filled row has the level of the rows with its dummies."""
    pattern = (dummies @ np.arange(1, dummies.shape[1] + 1)).astype(np.int64)
    level = np.full(dummies.shape[1] + 1, -1)
    level[pattern[codes >= 0]] = codes[codes >= 0]
    return levels, level[pattern] if dummies.any() else codes
