"""The checked keywords that prepare a design."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Any

from npamp_core.arguments import FAMILIES, ROW_ROLES, one_of, whole_number
from npamp_core.design.columns.response_power import Power
from npamp_core.design.missing import MISSING_RULES
from npamp_core.errors import InputError
from npamp_core.files.missing_codes import Codes, checked_codes
from npamp_core.quoting import listed
from npamp_core.size_limits import MAX_POWER

ROLES = (*ROW_ROLES, "spread", "absorb", "predictions")
_KEYWORDS = (
    *("powers", "missing", "missing_codes", "transform", "family"),
    *("logs", "interactions", "exclude"),
)


@dataclass(frozen=True, kw_only=True)
class Preparation:
    """Each field before `declared` is the keyword of `analyze` with that name."""

    powers: int = 1
    missing: str = "auto"
    missing_codes: Codes = ()
    transform: str | float | None = None
    family: str | None = None
    logs: tuple[str, ...] = ()
    interactions: tuple[tuple[str, ...], ...] = ()
    exclude: tuple[str, ...] = ()
    declared: Mapping[str, Any] = field(default_factory=dict)  # those of `ROLES` that were given
    may_absorb: bool = True  # a factor that the user did not name in `absorb`
    exact: Any = ()  # positions in X of the rows that a family's first fit reproduced
    in_the_mean: bool = True  # false where a learner fits it, from the gaps as they are

    @classmethod
    def checked(cls, **given: Any) -> "Preparation":
        declared = {role: value for role in ROLES if (value := given.pop(role, None)) is not None}
        if isinstance(declared.get("absorb"), list | tuple) and not declared["absorb"]:
            del declared["absorb"]
        if not (may_absorb := declared.get("absorb") is not False):
            del declared["absorb"]
        internal = {name: given.pop(name) for name in ("exact", "in_the_mean") if name in given}
        if unknown := [name for name in given if name not in _KEYWORDS]:
            close = get_close_matches(unknown[0], [*_KEYWORDS, *ROLES], 1)
            hint = f"Did you mean {listed(close)}?" if close else "See those of analyze."
            raise InputError(f"There is no keyword {listed(unknown[:1])}. {hint}")
        raw = cls(**given, declared=declared)
        return cls(
            powers=whole_number(raw.powers, "powers", 1, MAX_POWER),
            missing=one_of(raw.missing, "missing", MISSING_RULES),
            missing_codes=checked_codes(raw.missing_codes),
            transform=Power.of(raw.transform).keyword,
            family=one_of(raw.family, "family", (None, *FAMILIES)),
            logs=_names(raw.logs, "logs"),
            interactions=_interactions(raw.interactions),
            exclude=_names(raw.exclude, "exclude"),
            declared=declared,
            may_absorb=may_absorb,
            **internal,
        )

    def keywords(self) -> dict[str, Any]:
        """In JSON's types, and without `declared`. Transforms appear only where there are any."""
        always, chosen = ("powers", "missing", "missing_codes"), vars(self)
        keywords = {name: chosen[name] for name in _KEYWORDS if name in always or chosen[name]}
        return keywords if self.may_absorb else {**keywords, "absorb": False}


def _names(value: Any, keyword: str) -> tuple[str, ...]:
    if value is None:
        return ()
    names = [value] if isinstance(value, str) else value
    if not isinstance(names, Iterable):
        raise InputError(f"{keyword} is {value!r}. Give a list of column names.")
    return tuple(dict.fromkeys(map(str, names)))


def _interactions(value: Any) -> tuple[tuple[str, ...], ...]:
    pairs = [] if value is None else list(value) if isinstance(value, Iterable) else [value]
    checked: dict[frozenset[str], tuple[str, ...]] = {}
    for pair in pairs:
        names = _names(pair, "interactions")
        if len(names) != 2:
            raise InputError(
                f"interactions is {value!r}. Give pairs of different covariates, such as "
                '[("age", "sex")].'
            )
        checked.setdefault(frozenset(names), names)
    return tuple(checked.values())
