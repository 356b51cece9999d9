"""How the AMP test chooses u, omega and alpha."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

from npamp_core import arguments
from npamp_core.errors import InputError
from npamp_core.expectile.fits.initial import InitialFits

U_METHODS = ("fitted", "cosales", "residuals")
OMEGA_METHODS = ("current", "initial")
DECORRELATE = ("auto", True, False)


@dataclass(frozen=True)
class AmpOptions:
    """Checked settings. A known u is kept by level."""

    u: str | Mapping[float, float]
    omega: str | float
    alpha: float | None

    @classmethod
    def checked(cls, taus: Sequence[float], u: Any, omega: Any, alpha: Any) -> "AmpOptions":
        """`taus` are in the caller's order, which a known u follows."""
        if not (isinstance(omega, str) and omega in OMEGA_METHODS):
            if not isinstance(omega, Real):
                raise InputError(f'omega is {omega!r}. Choose "current", "initial" or a share.')
            omega = arguments.probability(omega, "omega")
        if not (isinstance(u, str) and u in U_METHODS):
            values = list(u) if isinstance(u, Iterable) else []
            finite = all(isinstance(value, Real) and math.isfinite(value) for value in values)
            if len(values) != len(taus) or not finite:
                raise InputError(
                    f'u is {u!r}. Choose "fitted", "cosales" or "residuals", or give the '
                    f"error's expectile at each of the {len(taus)} levels."
                )
            u = dict(zip(map(float, taus), map(float, values), strict=True))
        return cls(u, omega, None if alpha is None else arguments.non_negative(alpha, "alpha"))

    def known_u(self, initial: InitialFits, tau: float) -> float | None:
        if not isinstance(self.u, str):
            return self.u[tau]
        if self.u == "cosales":
            return initial.u_from_cosales(tau)
        return initial.u_from_residuals(tau) if self.u == "residuals" else None

    def known_omega(self, initial: InitialFits) -> float | None:
        if not isinstance(self.omega, str):
            return self.omega
        return initial.omega() if self.omega == "initial" else None
