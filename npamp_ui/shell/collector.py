"""Keep the garbage collector out of the way of a quick start."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def no_collection() -> Iterator[None]:
    """Imports make many objects and no garbage, so collecting them only costs time."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()  # or the next collection would walk through them all
        gc.enable()
