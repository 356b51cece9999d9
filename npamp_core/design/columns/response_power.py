"""A power of the response, on Tukey's ladder: 0 stands for the logarithm."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from npamp_core.arrays import Bools, Floats
from npamp_core.errors import InputError

_WORDS = {"log": 0.0, "sqrt": 0.5}
_LARGEST = 10


@dataclass(frozen=True)
class Power:
    """A negative power reverses the order of the values, as 1/time is a rate.

    >>> Power.of(-1).name("time"), Power.of(0).keyword, Power.of("sqrt").exponent
    ('1/time', 'log', 0.5)
    """

    exponent: float

    @classmethod
    def of(cls, transform: Any) -> "Power":
        """From a value of the keyword `transform`. None is the first power."""
        exponent: Any = _WORDS.get(transform) if isinstance(transform, str) else transform
        if transform is None:
            return cls(1.0)
        is_number = isinstance(exponent, Real) and not isinstance(exponent, bool)
        if is_number and abs(exponent) <= _LARGEST:
            return cls(float(exponent))
        raise InputError(
            f'transform is {transform!r}. Choose "log", "sqrt", or a power from -{_LARGEST} to '
            f"{_LARGEST}, such as -1 for the reciprocal."
        )

    @property
    def keyword(self) -> str | float | None:
        """The one spelling of `transform` for this power."""
        words: dict[float, str | None] = {1.0: None, **{v: word for word, v in _WORDS.items()}}
        return words.get(self.exponent, self.exponent)

    @property
    def noun(self) -> str:
        nouns = {0.0: "logarithm", 0.5: "square root", -1.0: "reciprocal", 2.0: "square"}
        return nouns.get(self.exponent, f"power {self.exponent:.4g}")

    def name(self, response: str) -> str:
        if self.keyword is None:
            return response
        if isinstance(self.keyword, str):
            return f"{self.keyword}({response})"
        base = response if response.replace(".", "_").isidentifier() else f"({response})"
        return f"1/{base}" if self.exponent == -1 else f"{base}^{self.exponent:.4g}"

    def undefined(self, values: Floats) -> Bools:
        """Below zero a power is undefined, or does not keep the values in order."""
        return values <= 0 if self.exponent <= 0 else (values < 0) & (self.exponent != 1)

    def apply(self, values: Floats) -> Floats:
        """NaN where it is undefined."""
        values = np.where(self.undefined(values), np.nan, values)
        with np.errstate(over="ignore"):
            return np.asarray(values**self.exponent if self.exponent else np.log(values))

    def invert(self, values: Floats) -> Floats:
        """What lies past the end of the scale becomes 0, or infinite for a negative power."""
        if self.exponent == 1:
            return values
        with np.errstate(divide="ignore", over="ignore"):
            if not self.exponent:
                return np.exp(values)
            return np.asarray(np.maximum(values, 0.0) ** (1 / self.exponent))
