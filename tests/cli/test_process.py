"""The command as a process of its own."""

import json
import os
import select
import signal
import subprocess
import sys

import numpy as np
import pytest

import overchoice as oc

COMMAND = [sys.executable, "-m", "overchoice"]

posix = pytest.mark.skipif(os.name == "nt", reason="needs POSIX pipes, signals and terminals")


def overchoice(*arguments, folder, **environment):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)],
        cwd=folder,
        env=os.environ | environment,
        capture_output=True,
        text=True,
        check=True,
    )


def test_from_the_lotteries_to_the_best_three(real_data, tmp_path):
    # An ASCII terminal, which has no γ for the summary.
    narrow = {"folder": tmp_path, "PYTHONIOENCODING": "ascii"}
    fitted = overchoice("fit", real_data / "lotteries.csv", "--output", "fit.json", **narrow)
    assert "-14676.846" in fitted.stdout
    found = overchoice("optimize", "fit.json", "--max-products", 3, "--json", **narrow)
    best = json.loads(found.stdout)
    assert (best["products"], best["status"]) == (["L2", "L3", "L5"], "optimal")
    assert fitted.stderr == found.stderr == ""


def test_optimizing_a_saved_model_imports_nothing_heavy(tmp_path):
    oc.GeneralizedMNL([1, 2, 3], 0.5, products=["a", "b", "c"]).save(tmp_path / "model.json")
    line = ["optimize", "model.json", "--include", "a", "--output", "best.csv"]
    finished = overchoice(*line, folder=tmp_path, PYTHONPROFILEIMPORTTIME="1")
    imported = {row.rpartition("|")[2].strip() for row in finished.stderr.splitlines()}
    assert "numpy" in imported
    assert not imported & {"polars", "formulaic", "pandas", "matplotlib", "jinja2", "distributed"}


@posix
def test_a_closed_pipe_ends_quietly(tmp_path):
    oc.GeneralizedMNL([1, 2, 3]).save(tmp_path / "model.json")
    reading, writing = os.pipe()
    os.close(reading)
    line = [*COMMAND, "optimize", "model.json"]
    finished = subprocess.run(line, cwd=tmp_path, stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (finished.returncode, finished.stderr) == (141, b"")


@posix
def test_a_terminal_shows_progress_and_ctrl_c_ends_cleanly(tmp_path):
    random = np.random.default_rng(0)
    rows = random.dirichlet(np.full(121, 0.3), 121)[:, 1:]
    oc.GeneralizedMarkovChain(rows[0], rows[1:], 8.0).save(tmp_path / "model.json")
    screen, terminal = os.openpty()
    with subprocess.Popen(
        [*COMMAND, "optimize", "model.json", "--method", "exact", "--threads", "1", "-o", "b.csv"],
        cwd=tmp_path,
        env=os.environ | {"TERM": "xterm", "COLUMNS": "200"},
        stdout=subprocess.PIPE,
        stderr=terminal,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            shown = _read_until(screen, b"gap")
            process.send_signal(signal.SIGINT)
            shown += _read_until(screen, b"Interrupted")
            assert (process.wait(60), process.stdout.read()) == (130, b"")
        finally:
            process.kill()
            os.close(screen)
            os.close(terminal)
    assert b"incumbent" in shown
    assert b"Traceback" not in shown
    assert not (tmp_path / "b.csv").exists()


def _read_until(screen, word):
    shown = b""
    while word not in shown:
        assert select.select([screen], [], [], 60)[0], shown
        shown += os.read(screen, 4096)
    return shown
