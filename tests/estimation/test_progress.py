import io
import sys
import threading

import overchoice as oc
from overchoice import _progress
from tests.estimation.logs import FORMULA, shop


class Terminal(io.StringIO):
    written = threading.Event()

    def isatty(self):
        return True

    def flush(self):
        self.written.set()


def test_a_function_hears_of_each_step():
    heard = []
    oc.fit(shop(), formula=FORMULA, progress=heard.append)
    assert heard[0] == "reading the log"
    assert heard[-1].startswith("step")


def test_only_a_slow_fit_writes_to_the_terminal(monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    monkeypatch.setattr(_progress, "QUIET_SECONDS", 1e4)
    oc.fit(shop(), formula=FORMULA)
    assert not terminal.getvalue()
    monkeypatch.setattr(_progress, "QUIET_SECONDS", 0)
    with _progress.shown("Fitting mnl", None):
        assert terminal.written.wait(60)
    assert terminal.getvalue().startswith("\rFitting mnl: ")
    assert terminal.getvalue().endswith(" \r")
