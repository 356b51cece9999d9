"""One classical test, by the name that referees know."""

from dataclasses import dataclass

from scipy.special import chdtrc, fdtr, fdtrc

from npamp_core.expectile.covariate_test import SMALLEST_PVALUE

NAMES = {
    "koenker": "Breusch-Pagan (Koenker)",
    "newey_powell": "Newey-Powell (Wald)",
    "breusch_pagan": "Breusch-Pagan (original)",
    "cook_weisberg": "Cook-Weisberg (fitted values)",
    "white": "White",
    "white_fitted": "White (fitted values)",
    "goldfeld_quandt": "Goldfeld-Quandt",
    "brown_forsythe": "Brown-Forsythe",
    "arch": "ARCH (one lag)",
}


@dataclass(frozen=True)
class ClassicalTest:
    """A statistic that is chi-squared on `df`, or F on `df` and `df2`, given enough rows."""

    name: str
    statistic: float
    df: int
    pvalue: float
    key: str = ""  # one of NAMES, for programs
    df2: int | None = None
    r: str = ""  # the command that gives the same number, where there is one
    stata: str = ""

    @classmethod
    def chi_squared(cls, key: str, statistic: float, df: int) -> "ClassicalTest":
        pvalue = max(float(chdtrc(df, statistic)), SMALLEST_PVALUE)
        return cls(NAMES[key], float(statistic), df, pvalue, key)

    @classmethod
    def f_ratio(
        cls, key: str, statistic: float, df: int, df2: int, *, two_sided: bool = False
    ) -> "ClassicalTest":
        pvalue = float(fdtrc(df, df2, statistic))
        if two_sided:
            pvalue = min(2 * min(pvalue, float(fdtr(df, df2, statistic))), 1.0)
        return cls(NAMES[key], float(statistic), df, max(pvalue, SMALLEST_PVALUE), key, df2)

    @property
    def degrees(self) -> str:
        """The degrees of freedom as text: "3", or "40, 41"."""
        return str(self.df) if self.df2 is None else f"{self.df}, {self.df2}"
