"""Long work on a thread of its own, so that it survives a touch of a control or a change of page.

Each visitor has named slots, with one job in each. Work must not call Streamlit.
"""

import threading
import weakref
from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar, cast

import streamlit as st

from npamp_core.arrays import Progress

Result = TypeVar("Result")

# More at once would only multiply the memory in use. Work that a page waits for has turns of its
# own, so that it never queues behind other visitors' long studies.
_background_turns = threading.Semaphore(4)
_waited_for_turns = threading.Semaphore(3)


class Stopped(Exception):
    """Raised inside the work, by `Job.progress`, once the job has been told to stop."""


class Job(Generic[Result]):
    """Runs `work(job)`. The work calls `job.progress`, and may leave results in `job.partial`."""

    def __init__(
        self, key: Hashable, work: Callable[["Job[Result]"], Result], waited_for: bool = False
    ) -> None:
        self.key = key
        self._turns = _waited_for_turns if waited_for else _background_turns
        self.share = 0.0
        self.step = "Waiting for other visitors' work"
        self.partial: Any = None
        self.stopped = False
        self._result: Result | None = None
        self._error: Exception | None = None
        self._finished = threading.Event()
        threading.Thread(target=self._run, args=(work,), name="npamp-job", daemon=True).start()

    @property
    def done(self) -> bool:
        return self._finished.is_set()

    def progress(self, share: float, step: str) -> None:
        if self.stopped:
            raise Stopped
        self.share, self.step = min(max(share, 0.0), 1.0), step

    def stop(self) -> None:
        self.stopped = True

    def wait(self, seconds: float | None = None) -> bool:
        return self._finished.wait(seconds)

    def result(self) -> Result:
        """Wait for the result, or raise what the work raised."""
        self.wait()
        if self._error is not None:
            raise self._error
        return cast(Result, self._result)

    def _run(self, work: Callable[["Job[Result]"], Result]) -> None:
        try:
            with self._turns:
                self.progress(0.0, "Starting")
                self._result = work(self)
        except Exception as error:
            self._error = error
        finally:
            self._finished.set()


class _Slots:
    """A visitor's jobs, which stop when the server forgets the visitor."""

    def __init__(self) -> None:
        self.jobs: dict[str, Job[Any]] = {}
        weakref.finalize(self, _stop_all, self.jobs)


def _stop_all(jobs: dict[str, Job[Any]]) -> None:
    for job in jobs.values():
        job.stop()


def _jobs() -> dict[str, Job[Any]]:
    if "_jobs" not in st.session_state:
        st.session_state["_jobs"] = _Slots()
    slots: _Slots = st.session_state["_jobs"]
    return slots.jobs


def current(slot: str) -> Job[Any] | None:
    return _jobs().get(slot)


def start(
    slot: str, key: Hashable, work: Callable[[Job[Result]], Result], waited_for: bool = False
) -> Job[Result]:
    """Start a job, and stop the one that held the slot."""
    if (old := current(slot)) is not None:
        old.stop()
    job = _jobs()[slot] = Job(key, work, waited_for)
    return job


def compute(
    slot: str, key: Hashable, work: Callable[[Progress], Result], waited_for: bool = True
) -> Result:
    """The result for `key`, behind a progress bar. While `key` stays, it is computed once.

    A long simulation passes `waited_for=False`, and takes its turn among the studies.
    """
    job = current(slot)
    if job is None or job.key != key or job.stopped:
        job = start(slot, key, lambda job: work(job.progress), waited_for)
    place = st.empty()
    while not job.wait(0.3):
        place.progress(job.share, job.step)
    place.empty()
    return cast(Result, job.result())
