"""Import and compile in the background while the server starts and the browser loads."""

import logging
import threading
from dataclasses import dataclass, field
from importlib import import_module

import streamlit as st


@dataclass
class _State:
    begun: threading.Lock = field(default_factory=threading.Lock)
    imported: threading.Event = field(default_factory=threading.Event)
    compiled: threading.Event = field(default_factory=threading.Event)
    share: float = 0.0


_state = _State()


def begin() -> None:
    """Start the warm-up, unless it has been started."""
    if _state.begun.acquire(blocking=False):
        threading.Thread(target=_warm_up, name="npamp-warm-up", daemon=True).start()


def wait_for_imports() -> None:
    """Plotly and Streamlit fail on a pandas that another thread has half imported."""
    _state.imported.wait()


def wait_for_kernels() -> None:
    """Show the compiler's progress until the library is ready."""
    begin()
    place = st.empty()
    while not _state.compiled.wait(0.25):
        place.progress(_state.share, "Preparing the solvers. Only the first start takes long.")
    place.empty()


def _warm_up() -> None:
    def report(share: float, step: str) -> None:
        _state.share = share

    try:
        import_module("pandas")
        _state.imported.set()
        import_module("npamp_core.inference.warm_up").warm_up(report)
    except Exception:  # the page that needs the broken part will say so
        logging.getLogger("npamp").exception("The warm-up failed")
    finally:
        _state.imported.set()
        _state.compiled.set()
