"""Run what a study still lacks, on this machine's threads or on a Dask cluster."""

import json
import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from joblib import Parallel, delayed, parallel_config

from npamp_core import __version__
from npamp_core.arguments import whole_number
from npamp_core.errors import InputError
from npamp_core.stopping import carried
from npamp_core.studies.cells import Study
from npamp_core.studies.replicate import release_designs, tally_batch
from npamp_core.studies.setups import Setup
from npamp_core.threads import default_workers, single_blas_thread

_BATCH_COST = 2_500_000  # about a tenth of a second
_LARGEST_BATCH = 20
_FIRST_ROUND = 20
_CONNECT_SECONDS = 10
_POLL_SECONDS = 0.25


def complete(
    study: Study,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    in_rounds: bool = False,
    on_update: Callable[[Study], None] | None = None,
) -> Study:
    """Bring each cell to its target. The result does not depend on any of the keywords.

    `on_update` gets the study after each batch, on the caller's thread, and stops the work by
    raising. Cells run one after another, or with `in_rounds` all grow together.
    """
    if workers is not None:
        whole_number(workers, "workers", 1, 1024)
    if study.done == study.wanted:
        return study
    study = study.ready_to_go_on()
    cells, versions = list(study.cells), tuple(dict.fromkeys([*study.versions, __version__]))
    settings = [json.dumps(cell.setup.to_dict()) for cell in cells]
    owners: deque[int] = deque()
    stop = threading.Event()
    work = tally_batch if scheduler else carried(tally_batch)

    def tasks(planned: Study) -> Iterator[Any]:
        for index, first, count in _batches(planned, in_rounds):
            if stop.is_set():
                return
            owners.append(index)
            levels = planned.cells[index].tally.levels
            yield delayed(work)(settings[index], levels, first, count)

    with _backend(workers, scheduler):
        # Results come in order, so a cell's tally is always its first replications, with no gap.
        tallies = Parallel(return_as="generator", batch_size=1)(tasks(study))
        try:
            for tally in tallies:
                index = owners.popleft()
                cells[index] = replace(cells[index], tally=cells[index].tally + tally)
                study = replace(study, cells=tuple(cells), versions=versions)
                if on_update:
                    on_update(study)
        finally:
            stop.set()
            deque(tallies, maxlen=0)  # let the batches under way end
            release_designs()
    return study


def _batches(study: Study, in_rounds: bool) -> Iterator[tuple[int, int, int]]:
    """The cell, the first replication and the count, for each batch."""
    reached = [cell.replications for cell in study.cells]
    goal = _FIRST_ROUND if in_rounds else study.wanted
    while sum(reached) < study.wanted:
        for index, cell in enumerate(study.cells):
            end, size = min(goal, cell.target), _batch_size(cell.setup)
            for first in range(reached[index], end, size):
                yield index, first, min(size, end - first)
            reached[index] = max(reached[index], end)
        goal += min(goal, 5 * _FIRST_ROUND)


def _batch_size(setup: Setup) -> int:
    return min(max(_BATCH_COST // setup.cost, 1), _LARGEST_BATCH)


@contextmanager
def _backend(workers: int | None, scheduler: str | None) -> Iterator[None]:
    if scheduler is None:
        with (
            single_blas_thread(),
            parallel_config("threading", n_jobs=workers or default_workers()),
        ):
            yield
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "A scheduler needs Dask, which is not installed. Install npamp's dask extra, "
            "or run: pip install distributed"
        ) from None
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler} ({error}). Start one with "
            "`dask scheduler`, and give its address as tcp://HOST:PORT."
        ) from None
    with client:
        _wait_for_a_worker(client, scheduler)
        # Joblib would run a single job here, and not on the cluster.
        jobs = max(workers or sum(client.nthreads().values()), 2)
        with parallel_config("dask", n_jobs=jobs, client=client):
            yield


def _wait_for_a_worker(client: Any, scheduler: str) -> None:
    """Sleeping on this thread, unlike Dask's own wait, lets Ctrl-C through on every system."""
    if not client.nthreads():
        logging.getLogger("npamp").warning(
            "The Dask scheduler at %s has no workers. Waiting for one: start it with "
            "`dask worker %s`, or stop with Ctrl-C.",
            scheduler,
            scheduler,
        )
    while not client.nthreads():
        time.sleep(_POLL_SECONDS)
