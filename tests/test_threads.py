"""Work in one thread leaves the rest of the user's process alone."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from threading import Event

import matplotlib as mpl
from matplotlib.figure import Figure

from sklearn_da._utils.caching import cached_property
from sklearn_da.plot._drawing.rendering import render

# In a process of its own, since conftest.py has taken control of the limits here.
BLAS = """
from concurrent.futures import ThreadPoolExecutor
from threadpoolctl import threadpool_info, threadpool_limits
from sklearn_da._utils.threads import one_blas_thread

def blas():
    return {p["num_threads"] for p in threadpool_info() if p["user_api"] == "blas"}

def limited():
    with threadpool_limits(1, "blas"):
        return blas()

before, first, second = blas(), one_blas_thread(), one_blas_thread()
with ThreadPoolExecutor(1) as worker:
    worker.submit(first.__enter__).result()
    assert blas() == {1}
    second.__enter__()
    worker.submit(first.__exit__, None, None, None).result()
    second.__exit__(None, None, None)
    assert blas() == before, blas()
    assert limited() == worker.submit(limited).result() == {1}
assert blas() == before
"""


def test_overlapping_calls_give_blas_back():
    settings = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    subprocess.run([sys.executable, "-c", BLAS], env=settings, check=True)


def test_slow_property_of_one_object_does_not_hold_up_another():
    started, finished = Event(), Event()

    class Model:
        @cached_property
        def answer(self):
            if self is slow:
                started.set()
                return finished.wait(30)
            return []

    slow, quick = Model(), Model()
    with ThreadPoolExecutor(1) as worker:
        future = worker.submit(lambda: slow.answer)
        started.wait()
        assert quick.answer is quick.answer
        finished.set()
        assert future.result()


def test_other_threads_keep_their_settings_while_a_report_is_drawn():
    def draw():
        seen.append(worker.submit(lambda: mpl.rcParams["font.size"]).result())
        worker.submit(mpl.rcParams.update, {"lines.linewidth": 7}).result()
        figure = Figure()
        seen.append(figure.text(0, 0, "Ours").get_fontsize())
        return figure

    seen = []
    with mpl.rc_context({"font.size": 22}), ThreadPoolExecutor(1) as worker:
        render(draw, "svg")
        assert seen == [22, 10]
        assert mpl.rcParams["lines.linewidth"] == 7
    assert type(mpl.rcParams) is mpl.RcParams
