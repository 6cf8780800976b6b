"""Long work leaves the interpreter free, shows progress and stops."""

import _thread
import itertools
import multiprocessing
import threading

import numpy as np
import pyarrow as pa
import pytest

import multistage as ms
from multistage import _work


def endless():
    batch = pa.record_batch({"stream": np.zeros(9999, int), "value": np.arange(9999) % 2.0})
    return pa.RecordBatchReader.from_batches(batch.schema, itertools.repeat(batch))


@pytest.mark.parametrize(
    "work",
    [
        lambda plan: plan.simulate(runs=1e8, simulated=True, progress=True),
        lambda plan: plan.screen(endless(), progress=True),
    ],
)
def test_another_thread_can_interrupt_it_once_its_bar_shows(work, plan, monkeypatch, capsys):
    has_shown, call = threading.Event(), _work.Watch.__call__

    def spy(watch, done, parts):
        call(watch, done, parts)
        if watch.bar is not None:
            has_shown.set()

    monkeypatch.setattr(_work.Watch, "__call__", spy)
    threading.Thread(target=lambda: has_shown.wait(60) and _thread.interrupt_main()).start()
    with pytest.raises(KeyboardInterrupt):
        work(plan)
    assert "ing:" in capsys.readouterr().err
    assert plan.evaluate().meets_levels


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_process_can_work_too(plan):
    expected = plan.simulate().performance
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(ms.Plan.simulate, [plan]).get(60).performance == expected
