"""Limits, progress and Ctrl-C. Each search here would otherwise run for hours."""

import io
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import scipy.optimize
from scipy.optimize import LinearConstraint

import overchoice as oc
from overchoice.models import ranked
from overchoice.optimization import highs
from overchoice.optimization.rules import Rules
from tests.optimization import endless
from tests.optimization.endless import endless_search

SOLVERS = [name for name in endless.NAMES if name != "highs"]


@pytest.mark.parametrize("name", SOLVERS)
def test_a_time_limit_returns_the_best_so_far_and_reports_on_the_way(name):
    arguments, reports = endless_search(name), []
    answer = oc.optimize(**arguments, time_limit=0.4, threads=1, progress=reports.append)
    assert (answer.status, answer.limit) == ("limit", "time_limit")
    prices = arguments.get("prices", np.ones(arguments["model"].n_products))
    assert answer.revenue == ranked.revenues(arguments["model"], answer.showing, prices)
    assert 0 < answer.revenue < answer.upper_bound
    assert reports[-1][:3] == (answer.revenue, answer.upper_bound, answer.gap)
    for report in reports:
        assert report.revenue <= answer.revenue * (1 + 1e-9) <= report.upper_bound


@pytest.mark.parametrize("name", SOLVERS)
def test_a_memory_limit_ends_the_search(name):
    answer = oc.optimize(**endless_search(name), memory_limit=32_000)
    assert (answer.status, answer.limit) == ("limit", "memory_limit")
    assert "a larger memory_limit" in answer.summary()


def test_many_rows_and_no_time_still_give_a_useful_set():
    rng = np.random.default_rng(0)
    model = oc.GeneralizedMNL(rng.lognormal(-5, 1, 200), 0.5)
    rivals = np.array([rng.permutation(200) < 2 for _ in range(600)])
    answer = oc.optimize(model, constraints=LinearConstraint(rivals, ub=1), time_limit=0)
    assert (rivals.astype(int) @ answer.mask <= 1).all()
    assert answer.revenue > 0.3 * answer.upper_bound


def test_auto_has_a_time_limit_of_its_own(monkeypatch):
    monkeypatch.setattr("overchoice.optimization.request.AUTO_SECONDS", 0.1)
    assert oc.optimize(**endless_search("general") | {"method": "auto"}).limit == "time_limit"


def test_running_out_of_time_is_not_called_infeasible():
    with pytest.raises(oc.InputError, match="raise time_limit") as caught:
        oc.optimize(**endless_search("highs"), time_limit=0.2)
    assert not isinstance(caught.value, oc.InfeasibleError)


def test_an_error_in_a_progress_function_ends_the_search():
    def refuse(report):
        raise LookupError(report)

    with pytest.raises(LookupError):
        oc.optimize(**endless_search("rows"), progress=refuse)


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("stream", "progress", "shown"),
    [
        (Terminal, None, True),
        (Terminal, False, False),
        (io.StringIO, None, False),
        (io.StringIO, True, True),
    ],
)
def test_progress_goes_to_a_terminal_unless_told_otherwise(monkeypatch, stream, progress, shown):
    monkeypatch.setattr("overchoice.optimization.progress._QUIET_SECONDS", 0)
    monkeypatch.setattr(sys, "stderr", stream())
    oc.optimize(**endless_search("rows"), time_limit=0.15, progress=progress)
    text = sys.stderr.getvalue()
    if shown:
        assert all(word in text for word in ("incumbent", "bound", "gap"))
        assert text.endswith("\n")
        assert ("\r" in text) == (stream is Terminal)
    else:
        assert text == ""


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT to a child process")
def test_ctrl_c_stops_every_search():
    command = [sys.executable, endless.__file__, *endless.NAMES]

    def hear_interrupts():  # A shell starts its background jobs deaf to them.
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, preexec_fn=hear_interrupts
    ) as child:
        try:
            for name in endless.NAMES:
                assert child.stdout.readline() == "started\n"
                time.sleep(0.6)
                child.send_signal(signal.SIGINT)
                sent = time.perf_counter()
                assert child.stdout.readline() == "interrupted\n", name
                assert time.perf_counter() - sent < 1, name
            assert child.wait(timeout=30) == 0
        finally:
            child.kill()


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT to itself")
def test_ctrl_c_inside_highs_lets_python_exit_cleanly():
    # A slow exit gives HiGHS the time to return into an interpreter that is shutting down.
    program = """
import os, runpy, signal, sys, threading, time
import overchoice as oc
class Slow:
    def __del__(self, sleep=time.sleep):
        sleep(1.5)
slow, arguments = Slow(), runpy.run_path(sys.argv[1])["endless_search"]("highs")
signal.signal(signal.SIGINT, signal.default_int_handler)
threading.Timer(0.7, os.kill, (os.getpid(), signal.SIGINT)).start()
try:
    oc.optimize(**arguments, time_limit=1.5)
except KeyboardInterrupt:
    sys.exit(7)
"""
    assert subprocess.run([sys.executable, "-c", program, endless.__file__]).returncode == 7


def a_puzzle():
    """Rules that the dive cannot settle, and that allow a set."""
    rng = np.random.default_rng(1)
    rows = rng.integers(0, 100, (2, 22))
    totals = rows @ (rng.random(22) < 0.5)
    return oc.GeneralizedMNL(np.ones(22)), LinearConstraint(rows, totals, totals)


def test_highs_finds_a_set_in_a_child_process(monkeypatch):
    monkeypatch.setattr(highs, "_SMALL_PRODUCTS", 0)
    model, rows = a_puzzle()
    limits = dict.fromkeys(["max_products", "min_products", "include", "exclude"])
    rules = Rules.read(model, **limits, constraints=rows, memory_limit=2**20)
    assert (rows.A @ highs.ask_highs(rules, np.inf) == rows.ub).all()


def test_a_model_that_highs_rejects_is_not_called_infeasible(monkeypatch):
    calls, milp = [], scipy.optimize.milp

    def rejected(*_, **__):
        calls.append(milp([1.0], constraints=LinearConstraint([[1e30]], 1, 2)))
        return calls[-1]

    monkeypatch.setattr(scipy.optimize, "milp", rejected)
    model, rows = a_puzzle()
    assert (rows.A @ oc.optimize(model, constraints=rows).mask == rows.ub).all()
    assert [result.status for result in calls] == [2]
