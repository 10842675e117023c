import json
import shlex
from typing import NamedTuple

import pytest

from overchoice.cli import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=lambda name: pytest.fail(f"{name} in JSON"))


@pytest.fixture(scope="session")
def shop(tmp_path_factory):
    """A folder with the simulated shop's visits.csv and catalog.csv, and a fit.json of them."""
    folder = tmp_path_factory.mktemp("shop")
    visits, catalog, fit = (
        str(folder / name) for name in ("visits.csv", "catalog.csv", "fit.json")
    )
    files = ["--output", visits, "--catalog-output", catalog]
    assert main(["simulate", "--visits", "2000", "--overload", "0.6", *files]) == 0
    assert main(["fit", visits, "--formula", "price + rating", "-o", fit]) == 0
    return folder


@pytest.fixture
def run(shop, tmp_path, monkeypatch, capsys):
    """Runs a command line in this process, in a folder of its own with the shop's files."""
    for file in shop.iterdir():
        (tmp_path / file.name).write_bytes(file.read_bytes())
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "200")
    for name in ("FORCE_COLOR", "GITHUB_ACTIONS", "PY_COLORS"):
        monkeypatch.delenv(name, raising=False)

    def run(line, *more):
        capsys.readouterr()
        status = main([*shlex.split(line), *map(str, more)])
        return Outcome(status, *capsys.readouterr())

    return run
