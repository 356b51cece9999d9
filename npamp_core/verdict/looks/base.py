"""What a look is given, and what it gives. A look is one component test of the verdict."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol, Self

import numpy as np

from npamp_core.arrays import Bools, Floats, Ints, Singles
from npamp_core.dependence.volatility import History
from npamp_core.design.effects.within import same_groups
from npamp_core.design.ranks import take_two_values
from npamp_core.design.structure import Design, Factor
from npamp_core.lazy import cached_property
from npamp_core.mean.workspace import added_powers
from npamp_core.quoting import quoted
from npamp_core.spread.covariates import crossed_factors
from npamp_core.verdict.looks.groups import Groups


@dataclass(frozen=True)
class DesignUnderTest:
    """All that looks may know before they see any residuals."""

    design: Design  # the columns along which the spread is tested
    trusted: Bools  # (p,), the columns that rest on enough rows
    exact_rows: Bools  # (n,), rows with leverage one, which have no residual
    whole_model: bool  # false where the user named the columns to test
    history: History | None = None  # of a series
    clusters: Ints | None = None

    @property
    def scores(self) -> Floats:
        return self.design.scores

    def name(self, column: int) -> str:
        return self.design.kept_names[column]

    def place(self, column: int) -> tuple[str, str]:
        """`along` and `name` for a column. A dummy belongs to its factor."""
        for factor in self.design.factors:
            if column in factor.columns:
                return "factor", factor.name
        return "covariate", self.name(column)

    def quoted(self, column: int) -> str:
        return quoted(self.name(column))

    @cached_property
    def factors(self) -> list[Factor]:
        """Resamples exchange whole clusters, and so cannot test a factor that is the clusters."""
        cells = [each for each, _ in crossed_factors(self.design)]
        clusters, factors = self.clusters, [*self.design.factors, *cells]
        return [f for f in factors if clusters is None or not same_groups(f.codes + 1, clusters)]

    @cached_property
    def levels(self) -> tuple[Groups, list[tuple[str, str]]] | None:
        """Those of the factors that are large enough, each with its factor's name and its own."""
        if not self.factors:
            return None
        rows, sizes, labels = [], [], list[tuple[str, str]]()
        for factor in self.factors:
            known = np.flatnonzero(factor.codes >= 0)
            rows.append(known[np.argsort(factor.codes[known], kind="stable")])
            sizes.append(np.bincount(factor.codes[known], minlength=len(factor.levels)))
            labels += [(factor.name, level) for level in factor.levels]
        groups = Groups.of(np.concatenate(rows), np.concatenate(sizes), self.exact_rows)
        return (groups, [labels[k] for k in groups.kept]) if groups.kept.size else None

    @cached_property
    def searched(self) -> Bools:
        """(p,): all but such a factor's dummies, and added powers. In ranks an odd power is its
        covariate over again, and an even one is the U shape that has a look of its own."""
        chosen, tested = ~added_powers(self.design), {factor.name for factor in self.factors}
        for factor in self.design.factors:
            chosen[factor.columns] &= factor.name in tested
        return chosen

    @cached_property
    def two_valued(self) -> Bools:
        return take_two_values(self.scores)


@dataclass(frozen=True)
class Batch:
    """A row for each response: the data's own, or some resamples."""

    spread: Floats  # (B, n), the spread scores, with mean 0 and mean square 1
    with_volatility: Floats  # the same, but in a series also what earlier rows predict of them
    fitted: Floats  # (B or 1, n), held-out fitted values, centred with unit norm
    residuals: Floats | None = None  # (B, n), where a look needs more than their scores
    like: "Batch | None" = None  # one with the same fitted values

    @cached_property
    def sums(self) -> dict[Groups, Floats]:
        """Those found so far, since two looks read the same."""
        return {}

    @cached_property
    def bends(self) -> Floats:
        """The fitted values' distance from the centre, less the part that is a line."""
        if self.like:
            return self.like.bends
        bends = np.abs(self.fitted)
        bends -= np.vecdot(bends, self.fitted)[:, None] * self.fitted
        bends -= bends.mean(axis=1, keepdims=True)
        norms = np.sqrt(np.vecdot(bends, bends))[:, None]
        bends /= np.where(norms > 1e-9 * np.sqrt(bends.shape[1]), norms, np.inf)
        return np.asarray(bends)

    @cached_property
    def singles(self) -> Singles:
        """The spread scores in single precision, which halves the cost of a product."""
        return self.spread.astype(np.float32, copy=False)

    @cached_property
    def by_row(self) -> Singles:
        """(n, B): the same, as a sparse product reads them."""
        return np.ascontiguousarray(self.singles.T)


class Peak(NamedTuple):
    """Where a look comes out strongest in the data."""

    sentence: str
    along: str  # "covariate", "factor", "fitted", "time", "units" or "many"
    name: str = ""  # of that covariate or factor
    rows: Floats | None = None  # (n,), what each row's spread score adds to the statistic there


class Look(Protocol):
    """One way in which the spread may vary."""

    key: str  # stable, for programs
    question: str  # completes "Does the spread change with"
    weight: float  # its share of the significance level, among the looks that apply

    @classmethod
    def build(cls, tested: DesignUnderTest) -> Self | None:
        """None where the look does not apply."""
        ...

    def __call__(self, batch: Batch) -> Floats:
        """(B,): a statistic like a chi-squared one, which grows with the evidence."""
        ...

    def peak(self, data: Batch) -> Peak: ...


@dataclass(frozen=True)
class Finding:
    """What one look at the spread saw.

    Attributes
    ----------
    key : str
        The look's name for programs, as in `Analysis.parts`.
    question : str
        It completes "Does the spread change with".
    pvalue : float
        The look's own p-value. It does not allow for the other looks.
    sentence : str
        The shape and the place at which the look came out strongest. With a large p-value that
        is chance.
    along : str
        "covariate", "factor", "fitted", "time", "units" or "many".
    name : str
        Of that covariate or factor.

    Examples
    --------
    >>> import numpy as np
    >>> import npamp_core as npamp
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(300, 4))
    >>> y = X[:, 0] + (0.3 + X[:, 1] ** 2) * rng.normal(size=300)
    >>> strongest = npamp.analyze(X, y).looks[0]
    >>> strongest.key, strongest.name
    ('bend', 'x2')
    """

    key: str
    question: str
    pvalue: float
    sentence: str
    along: str
    name: str = ""
