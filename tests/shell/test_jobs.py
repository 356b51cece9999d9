import gc
import threading

import pytest

from npamp_core import InputError
from npamp_ui.shell import jobs


def endless(begun):
    def work(job):
        job.partial = "so far"
        while True:
            job.progress(0.5, "working")
            begun.set()
            job.wait(0.01)

    return work


def test_a_job_hands_back_its_result_or_its_error():
    def refuse(job):
        raise InputError("too few rows")

    assert jobs.Job("key", lambda job: 42).result() == 42
    with pytest.raises(InputError, match="too few rows"):
        jobs.Job("key", refuse).result()


def test_a_stopped_job_keeps_its_partial_result():
    begun = threading.Event()
    job = jobs.Job("key", endless(begun))
    assert begun.wait(60)
    job.stop()
    with pytest.raises(jobs.Stopped):
        job.result()
    assert (job.partial, job.share, job.step) == ("so far", 0.5, "working")


def test_a_visitors_jobs_stop_when_the_visitor_is_forgotten():
    slots = jobs._Slots()
    job = slots.jobs["study"] = jobs.Job("key", endless(threading.Event()))
    del slots
    gc.collect()
    assert job.wait(60)
    assert job.stopped
