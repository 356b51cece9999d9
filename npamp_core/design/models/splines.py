"""bs() and cr() as patsy and formulaic have them, and R's ns()."""

from dataclasses import dataclass

import numpy as np
from formulaic.transforms import basis_spline, natural_cubic_spline
from scipy.interpolate import BSpline

from npamp_core.arrays import Floats
from npamp_core.errors import InputError
from npamp_core.quoting import quoted

# Each function's arguments, in their order
ARGUMENTS = {
    "bs": ("x", "df", "knots", "degree"),
    "cr": ("x", "df", "knots", "constraints"),
    "ns": ("x", "df", "knots"),
}
MOST_COLUMNS = 50


@dataclass(frozen=True)
class Spline:
    kind: str
    count: int  # of inner knots
    knots: tuple[float, ...] = ()  # where the user gave them
    degree: int = 3
    is_centred: bool = False  # of cr(), which otherwise spans the intercept

    @classmethod
    def of(
        cls, text: str, kind: str, df: object, knots: list[object], degree: object, centred: bool
    ) -> "Spline":
        if degree not in range(1, 6) or any(isinstance(knot, str) for knot in knots):
            raise InputError(f"In {quoted(text)}, give a degree from 1 to 5, and numbers as knots.")
        bare = cls(kind, 0, (), int(degree), centred)  # type: ignore[call-overload]
        least = bare.width
        width = least + len(knots) if df is None else df
        if width not in range(least, MOST_COLUMNS + 1) or (knots and width != least + len(knots)):
            raise InputError(
                f"In {quoted(text)}, give knots, or df from {least} to {MOST_COLUMNS}."
            )
        own = tuple(np.sort(np.array(knots, np.float64)).tolist())
        return cls(kind, int(width) - least, own, bare.degree, centred)  # type: ignore[call-overload]

    @property
    def width(self) -> int:
        return self.count + {"bs": self.degree, "cr": 2 - self.is_centred, "ns": 1}[self.kind]

    def all_knots(self, x: Floats, name: str) -> Floats:
        """The ends and the inner knots, which by default are quantiles of the known values."""
        x = x[~np.isnan(x)]
        shares = np.arange(1, self.count + 1) / (self.count + 1)
        if np.unique(x).size > self.width:
            inner = self.knots or np.quantile(np.unique(x) if self.kind == "cr" else x, shares)
            if (np.diff(knots := np.array([x.min(), *inner, x.max()])) > 0).all():
                return knots
        raise InputError(
            f"{quoted(name)} needs distinct knots within the range of its values, and more "
            "distinct values than columns. Choose a lower df, or other knots."
        )

    def columns(self, x: Floats, name: str) -> dict[str, Floats]:
        """Named as in statsmodels, or for ns() as in R. NaN where x is."""
        knots, known = self.all_knots(x, name), ~np.isnan(x)
        if self.kind == "ns":
            basis = _natural(x[known], knots)
        else:
            own = {"degree": self.degree} if self.kind == "bs" else {}
            centred = {"constraints": "center"} if self.is_centred else {}
            function = basis_spline if self.kind == "bs" else natural_cubic_spline
            columns = function(x[known], knots=knots[1:-1].tolist(), **own, **centred, _state={})
            basis = np.array(list(columns.values()))
        values = np.full((self.width, x.size), np.nan)
        values[:, known] = basis
        return {f"{name}[{k}]": own for k, own in enumerate(values, self.kind == "ns")}


def _natural(x: Floats, knots: Floats) -> Floats:
    """Cubic B-splines but the first, combined so that they have no curvature at the ends."""
    splines = BSpline(np.pad(knots, 3, mode="edge"), np.eye(knots.size + 2)[:, 1:], 3)
    free = np.linalg.qr(splines(knots[[0, -1]], nu=2).T, mode="complete")[0][:, 2:]
    return np.asarray((splines(x) @ free).T)
