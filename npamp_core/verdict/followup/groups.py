"""Which covariate: groups that very likely hold one driver each, as in fine-mapping."""

from dataclasses import dataclass

import numpy as np

from npamp_core.arrays import Floats, Ints, Singles
from npamp_core.quoting import listed, quoted
from npamp_core.spread import shapes as kinds
from npamp_core.spread.shapes import Shapes
from npamp_core.verdict.followup.evidence import Evidence
from npamp_core.verdict.followup.single_driver import DriverSearch, Posterior

COVERAGE = 0.95
_MOST_GROUPS = 8
_ANOTHER = np.log(30.0)  # the Bayes factor that a further driver needs
_ALIKE = 0.5  # the correlation with the likeliest member
_FEW = 4  # a group this short is worth naming, even if its members are not alike
_NAMED_LEVELS = 3

_PHRASES = {
    "rising": "grows with {}",
    "falling": "shrinks with {}",
    "U-shaped": "is largest at both ends of {}",
    "arched": "is largest in the middle of {}",
    "high in the top tenth": "is larger in the top tenth of {}",
    "low in the top tenth": "is smaller in the top tenth of {}",
    "high in the bottom tenth": "is larger in the bottom tenth of {}",
    "low in the bottom tenth": "is smaller in the bottom tenth of {}",
    "by level": "differs between the levels of {}",
}
_SHAPES = {
    kinds.BEND: ("U-shaped", "arched"),
    kinds.TOP: ("high in the top tenth", "low in the top tenth"),
    kinds.BOTTOM: ("high in the bottom tenth", "low in the bottom tenth"),
    kinds.LEVEL: ("by level", "by level"),
}
CANNOT_TELL = (
    "The data cannot tell which covariate drives the spread: no one, and no group that moves "
    "together, stands out from the rest. Many may each add a little."
)


@dataclass(frozen=True)
class DriverGroup:
    r"""The fewest covariates that very likely hold one driver of the spread.

    Attributes
    ----------
    names : tuple of str
        The likeliest first. A factor counts as one covariate, under its column's name. "the fitted
        mean" and the declared time can be members too.
    shape : str
        Along the first: "rising", "falling", "U-shaped", "arched", "by level", or "high" or "low"
        followed by "in the top tenth" or "in the bottom tenth".
    chances : tuple of float
        Each member's chance of being the driver. They add up to at least 0.95.
    along : str
        What the first is: "covariate", "factor", "fitted", "time" or "units".
    sentence : str
        The group in words.

    Notes
    -----
    Let $c$ be the partial correlation of a shape with the normal scores of the errors' sizes,
    given the other groups' likeliest members. Its Bayes factor grows as $(1 - c^2)^{-n/2}$, and a
    covariate's is the mean over its shapes. A driver is a covariate that predicts the spread. It
    need not be its cause.

    References
    ----------
    Wang, G., Sarkar, A., Carbonetto, P. and Stephens, M. (2020). A simple new approach to variable
    selection in regression, with application to genetic fine mapping. Journal of the Royal
    Statistical Society B 82, 1273–1300.

    Examples
    --------
    >>> import numpy as np
    >>> import npamp_core as npamp
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(300, 20))
    >>> y = X[:, 0] + np.exp(0.6 * X[:, 4]) * rng.normal(size=300)
    >>> [(group.names, group.shape) for group in npamp.analyze(X, y).driver_groups()]
    [(('x5',), 'rising')]
    """

    names: tuple[str, ...]
    shape: str
    chances: tuple[float, ...]
    along: str
    sentence: str


def find_groups(evidence: Evidence, shapes: Shapes, values: Singles) -> tuple[DriverGroup, ...]:
    """The groups, strongest first, supposing that the spread does vary."""
    search = DriverSearch.of(evidence, shapes, values)
    groups: list[DriverGroup] = []
    named: set[int] = set()
    for posterior in sorted(_drivers(search), key=lambda found: -found.log_factor):
        order = np.argsort(-posterior.chances, kind="stable")
        members = order[: np.searchsorted(np.cumsum(posterior.chances[order]), COVERAGE) + 1]
        alike = search.likeness(posterior, members) >= _ALIKE
        short = len(members) <= min(_FEW, max(1, search.candidates // 2))
        # A few stragglers do not spoil a group whose weight lies on near copies.
        mostly = posterior.chances[members] @ alike >= 0.8 and np.sum(~alike) <= max(
            _FEW, alike.sum()
        )
        if (short or mostly) and not named.intersection(members.tolist()):
            named.update(members.tolist())
            groups.append(_described(evidence, shapes, posterior, members, bool(alike.all())))
    return tuple(groups)


def _drivers(search: DriverSearch) -> list[Posterior]:
    """Add drivers one by one. After each, weigh every one again given the others."""
    found = [search.given([])]
    while len(found) < min(_MOST_GROUPS, search.candidates):
        new = search.given([one.lead for one in found])
        if new.log_factor < _ANOTHER:
            break
        found.append(new)
        for k in [*range(len(found))] * 2:
            found[k] = search.given([one.lead for one in found if one is not found[k]])
    # An early pick that stood between two drivers has nothing left to explain.
    while len(found) > 1 and (weakest := min(found, key=lambda one: one.log_factor)).log_factor < 1:
        leads = [one.lead for one in found if one is not weakest]
        found = [search.given([other for other in leads if other != lead]) for lead in leads]
    return found


def _described(
    evidence: Evidence, shapes: Shapes, posterior: Posterior, members: Ints, alike: bool
) -> DriverGroup:
    covariates = [evidence.covariates[j] for j in members]
    lead, best = covariates[0], posterior.best_shape[members[0]]
    up, down = _SHAPES.get(int(shapes.kind[best]), ("rising", "falling"))
    shape = "by level" if lead.along == "units" else up if posterior.z[best] > 0 else down
    words = [c.name if c.along == "fitted" else quoted(c.name) for c in covariates]
    sentence = "The spread " + _PHRASES[shape].format(words[0])
    if lead.levels:
        own = shapes.owner == members[0]
        sentence += _levels(lead.levels, lead.values, shapes.level[own], posterior.z[own])
    sentence += "."
    if len(members) > 1:
        others, moves = ("one of ", "move") if len(members) > 2 else ("", "moves")
        sentence += f" The driver may instead be {others}{listed(words[1:], quote=False)}"
        sentence += f", which {moves} with it." if alike else "."
    chances = tuple(posterior.chances[members].tolist())
    return DriverGroup(tuple(c.name for c in covariates), shape, chances, lead.along, sentence)


def _levels(names: tuple[str, ...], codes: Floats | Ints, levels: Ints, z: Floats) -> str:
    if len(levels) == 1:
        other = next((k for k in np.unique(codes) if k not in (levels[0], -1)), levels[0])
        return f", and is larger at {quoted(names[levels[0] if z[0] > 0 else other])}"
    order = np.argsort(-np.abs(z), kind="stable")
    clear = [k for k in order[:_NAMED_LEVELS] if abs(z[k]) >= max(2.5, abs(z[order[0]]) / 2)]
    clauses = [
        f"{word} at {listed(chosen)}"
        for word, sign in (("larger", 1), ("smaller", -1))
        if (chosen := [names[levels[k]] for k in clear if sign * z[k] > 0])
    ]
    return f": {' and '.join(clauses)}" if clauses else ""
