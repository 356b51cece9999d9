"""The one way that kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Enough freedom to vectorise sums. NaN and infinity keep their meaning: divergence must show.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "no_cfunc_wrapper": True,  # no kernel is passed as a pointer, so none needs that compiled
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
}


def kernel(function: Function) -> Function:
    """Compile without the GIL, and cache on disk where a folder is writable.

    A kernel calls only kernels of its own file: numba's cache misses changes in other files.
    Those behind every answer are handed their arrays, since each way to make one takes a tenth
    of a second to compile. None uses numba's own threads, which abort the process on the
    workqueue layer when two visitors compute at once.
    """
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**_OPTIONS)(function))
