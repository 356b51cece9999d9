"""The error law as a sample of n meets it.

State evolution describes a fit through the errors that were drawn. Heavy tails hold much of their
variance in values too rare for a sample to contain: 250 draws of t3 usually have a standard
deviation well below the law's. So the refined form integrates over a typical sample.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.special import betainc

from npamp_core.scenarios.laws import ErrorLaw

_TAIL_POINTS = 3  # further in, a sample's tail is close to the law's


@lru_cache(maxsize=64)
def typical_sample(law: ErrorLaw, n: int) -> ErrorLaw:
    """The law with each tail replaced by the expected order statistics of n draws.

    It tends to the law itself as n grows.
    """
    order = np.argsort(law.nodes)
    nodes, spacing = law.nodes[order], law.spacing[order]
    edges = np.clip(np.concatenate([[0], np.cumsum(law.weights[order])]), 0, 1)
    count = _TAIL_POINTS
    ranks = np.r_[1 : count + 1, n - count + 1 : n + 1][:, None]
    extremes = np.diff(betainc(ranks, n + 1 - ranks, edges)) @ nodes
    middle = np.diff(np.clip(edges, count / n, 1 - count / n))
    inside = middle > 0
    points = np.concatenate([nodes[inside], extremes])
    weights = np.concatenate([middle[inside], np.full(2 * count, 1 / n)])
    return replace(
        law,
        nodes=points - weights @ points,
        weights=weights,
        spacing=np.concatenate([spacing[inside], np.interp(extremes, nodes, spacing)]),
    )
