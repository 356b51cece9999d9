"""Which covariate: groups that very likely hold one driver each, as in fine-mapping."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import ndtri

from npamp_core.arrays import Singles
from npamp_core.spread.covariates import Covariate
from npamp_core.spread.ratio import CONFIDENCE
from npamp_core.spread.shapes import Shapes
from npamp_core.verdict.followup.evidence import Evidence
from npamp_core.verdict.followup.single_driver import DriverSearch, Posterior
from npamp_core.verdict.followup.size import Size, size_along

_MOST_GROUPS = 8
_ANOTHER = np.log(30.0)  # the Bayes factor that a further driver needs
_BESIDE_UNITS = np.log(10.0)  # that any driver needs beside units that differ
_UNITS_BESIDE_OTHERS = 2.5  # a z statistic
_MUCH_LEFT = 0.4  # of it. A covariate that is the true driver leaves about a third at most
_LEAST_SHARE = 0.002  # of the sizes' variance, that it must explain however many the rows
_ALIKE = 0.5  # the correlation with the likeliest member
_FEW = 4  # a group this short is worth naming, even if its members are not alike
_LIKELY = 0.3  # the chance from which the likeliest member is worth naming in any case


@dataclass(frozen=True)
class DriverGroup:
    r"""The fewest covariates that very likely hold one driver of the spread, and its size.

    Attributes
    ----------
    names : tuple of str
        The likeliest first. A factor counts as one covariate, under its column's name. "the fitted
        mean", the declared time and a panel's units can be members too.
    shape : str
        Along the first: "rising", "falling", "U-shaped", "arched", "by level", or "high" or "low"
        followed by "in the top tenth" or "in the bottom tenth".
    chances : tuple of float
        Each member's chance of being the driver. They add up to at least 0.95.
    along : str
        What the first is: "covariate", "factor", "fitted", "time" or "units".
    sentence : str
        The group and its size in words.
    noisy_rows, quiet_rows : list
        The two sets of rows that are compared, as labels in `spread_table()`.
    noisy_sd, quiet_sd : float
        The root mean square of the residuals in each set.
    ratio : float
        The first over the second.
    low, high : float
        A 95% interval for the true errors' ratio. It allows for dependent rows, for the choice of
        the driver and the sets, and for the error of the fitted mean. `high` is infinite where
        that error could be all that the quiet rows' residuals hold.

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
    ratio: float
    low: float
    high: float
    noisy_sd: float
    quiet_sd: float
    noisy_rows: list[Any] = field(repr=False, hash=False)
    quiet_rows: list[Any] = field(repr=False, hash=False)


@dataclass(frozen=True)
class Driver:
    members: tuple[Covariate, ...]  # the likeliest first, and that one as it is shown
    chances: tuple[float, ...]
    are_alike: bool
    log_factor: float
    shape: str
    size: Size

    @property
    def lead(self) -> Covariate:
        return self.members[0]

    @property
    def shows_alone(self) -> bool:
        """Without holding the other drivers fixed."""
        return self.size.low >= 1 or self.lead.along == "units"

    def repeats(self, other: "Driver") -> bool:
        """Whether its size compares much the same rows."""
        pairs = (self.size.noisy, other.size.noisy), (self.size.quiet, other.size.quiet)
        return all((own & theirs).sum() > (own | theirs).sum() / 2 for own, theirs in pairs)


def find_drivers(evidence: Evidence, shapes: Shapes, values: Singles) -> tuple[Driver, ...]:
    """Supposing that the spread does vary. The largest effect comes first, among those that show
    without holding the others fixed."""
    search = DriverSearch.of(evidence, shapes, values)
    found: list[Driver] = []
    named, leads = set[int](), list[int]()
    for posterior in sorted(_drivers(search), key=lambda found: -found.log_factor):
        order = np.argsort(-posterior.chances.round(9), kind="stable")
        members = order[: np.searchsorted(np.cumsum(posterior.chances[order]), CONFIDENCE) + 1]
        chances, alike = posterior.chances[members], search.likeness(posterior, members) >= _ALIKE
        short = len(members) <= min(_FEW, max(1, search.candidates // 2))
        # A few stragglers do not spoil a group whose weight lies on near copies.
        mostly = bool(chances @ alike >= 0.8 and sum(~alike) <= max(_FEW, sum(alike)))
        likely = not found and posterior.log_factor > 0 and chances[0] >= _LIKELY
        if (short or mostly or likely) and not named.intersection(members.tolist()):
            named.update(members.tolist())
            lead, *others = (evidence.covariates[j] for j in members)
            lead = evidence.shown(lead)
            sized = size_along(evidence, lead, search.rivals(posterior))
            new = Driver(
                (lead, *others), tuple(chances.tolist()), mostly, posterior.log_factor, *sized
            )
            if not any(map(new.repeats, found)):  # the clearer one stands for both
                found.append(new)
                leads.append(posterior.lead)
    if evidence.covariates[-1].along == "units":
        clear = [
            k for k, one in enumerate(found) if one.log_factor > _BESIDE_UNITS and one.size.low >= 1
        ]
        if units := _units(evidence, search, [leads[k] for k in clear]):
            found = [found[k] for k in clear] + units
    return tuple(sorted(found, key=lambda one: -one.size.ratio if one.shows_alone else 0))


def _units(evidence: Evidence, search: DriverSearch, leads: list[int]) -> list[Driver]:
    """They are a driver if the others leave enough of what the test among units has found."""
    share = search.share_left(len(evidence.covariates) - 1, leads)
    z = -ndtri(evidence.unit_pvalue or 1.0) * share
    if not z > (_UNITS_BESIDE_OTHERS if leads and share < _MUCH_LEFT else 0):
        return []
    units = evidence.shown(evidence.covariates[-1])
    return [Driver((units,), (1.0,), True, float(z**2 / 2), *size_along(evidence, units))]


def _drivers(search: DriverSearch) -> list[Posterior]:
    """Add drivers one by one. After each, weigh every one again given the others."""
    found = [search.given([])] if search.candidates else []
    while len(found) < min(_MOST_GROUPS, search.candidates):
        new = search.given([one.lead for one in found])
        if new.log_factor < max(_ANOTHER, _LEAST_SHARE * search.scores.shape[1] / 2):
            break
        found.append(new)
        for k in [*range(len(found))] * 2:
            found[k] = search.given([one.lead for one in found if one is not found[k]])
    # An early pick that stood between two drivers has nothing left to explain.
    while len(found) > 1 and (weakest := min(found, key=lambda one: one.log_factor)).log_factor < 1:
        leads = [one.lead for one in found if one is not weakest]
        found = [search.given([other for other in leads if other != lead]) for lead in leads]
    return found
