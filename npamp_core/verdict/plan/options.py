"""The checked settings of an analysis, other than those that prepare the design."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from npamp_core import arguments
from npamp_core.errors import InputError
from npamp_core.expectile.amp import PAPER_TAUS, Levels
from npamp_core.expectile.amp_options import DECORRELATE, AmpOptions
from npamp_core.expectile.score import SCORE_TAUS
from npamp_core.mean.catalogue import MEANS
from npamp_core.quoting import listed

FEWEST_RESAMPLES = 19
DEPENDENCE = ("auto", "none")
_MOST_PAIRS = 12


@dataclass(frozen=True, kw_only=True)
class Options:
    """Each field is the keyword of `analyze` with that name."""

    taus: Levels | None = None
    resamples: int = 499
    seed: int = 0
    level: float = 0.05
    pairs: tuple[Levels, ...] | None = None
    screen: int | None = None
    decorrelate: bool | str = "auto"
    u: str | Levels = "fitted"
    omega: str | float = "current"
    mean: str = "flexible"
    dependence: str = "auto"

    @classmethod
    def checked(cls, **given: Any) -> "Options":
        """Options in plain Python types, which JSON and a script can hold."""
        raw = cls(**given)
        if not (isinstance(raw.mean, str) and raw.mean in MEANS):
            raise InputError(
                f"mean is {raw.mean!r}. Choose one of {listed(list(MEANS))}, or a learner."
            )
        taus = tuple(raw.taus) if isinstance(raw.taus, Iterable) else raw.taus
        if taus is not None:
            arguments.expectile_levels(raw.taus if isinstance(raw.taus, str) else taus)
            taus = tuple(map(float, taus))
        pairs = _checked_pairs(raw.pairs)
        amp = AmpOptions.checked(cls(taus=taus, pairs=pairs).amp_taus, raw.u, raw.omega, None)
        return cls(
            taus=taus,
            resamples=arguments.whole_number(
                raw.resamples, "resamples", FEWEST_RESAMPLES, arguments.MOST_RESAMPLES
            ),
            seed=arguments.whole_number(raw.seed, "seed", 0),
            level=arguments.probability(raw.level, "level"),
            pairs=pairs,
            screen=None if raw.screen is None else arguments.whole_number(raw.screen, "screen", 1),
            decorrelate=arguments.one_of(raw.decorrelate, "decorrelate", DECORRELATE),
            u=amp.u if isinstance(amp.u, str) else tuple(amp.u.values()),
            omega=amp.omega,
            mean=raw.mean,
            dependence=arguments.one_of(raw.dependence, "dependence", DEPENDENCE),
        )

    @property
    def score_taus(self) -> Levels:
        return SCORE_TAUS if self.taus is None else tuple(sorted(self.taus))

    @property
    def contrasts(self) -> tuple[Levels, ...]:
        """The sets of levels that the AMP test contrasts."""
        return self.pairs or (PAPER_TAUS if self.taus is None else self.score_taus,)

    @property
    def amp_taus(self) -> Sequence[float]:
        """Every level that AMP fits, in the order that a known u follows."""
        if self.pairs is None and self.taus is not None:
            return self.taus
        return sorted(set().union(*self.contrasts))


def _checked_pairs(pairs: Any) -> tuple[Levels, ...] | None:
    if pairs is None:
        return None
    given = list(pairs) if isinstance(pairs, Iterable) else []
    if not 1 <= len(given) <= _MOST_PAIRS:
        raise InputError(
            f"pairs is {pairs!r}. Give 1 to {_MOST_PAIRS} pairs, such as [(0.2, 0.8), (0.6, 0.8)]."
        )
    return tuple(dict.fromkeys(map(arguments.expectile_levels, given)))
