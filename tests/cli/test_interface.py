"""Help, bad input, and the wording of messages."""

import inspect
import pickle
import re
import shlex
from importlib import metadata
from pathlib import Path

import pytest

import overchoice as oc
from overchoice._messages import say
from overchoice.assessment import compare, diagnose
from overchoice.cli.app import _COMMANDS, parser
from overchoice.cli.console import json_text
from overchoice.cli.wording import in_options

COMMANDS = parser().commands
SHOP = "fit.json --catalog catalog.csv --price price"


def flags(command):
    return {flag for parameter in COMMANDS[command].params for flag in parameter.opts}


def test_the_commands():
    names = "demo recommend fit diagnose compare optimize evaluate simulate report experiment"
    assert list(COMMANDS) == names.split()


@pytest.mark.parametrize(("command", "examples"), [(c.__name__, e) for c, e in _COMMANDS])
def test_help_has_examples_that_use_real_options(run, command, examples):
    outcome = run(f"{command} --help")
    assert outcome.status == 0
    assert "--json" in flags(command)
    for example in examples:
        assert f"overchoice {example}" in outcome.out
        assert {word for word in shlex.split(example) if word[0] == "-"} <= flags(command)


@pytest.mark.parametrize(
    ("function", "commands", "otherwise"),
    [
        (oc.read_log, "fit diagnose compare recommend report", "source"),
        (oc.read_catalog, "optimize evaluate simulate", "source"),
        (oc.fit, "fit", "log client progress reading"),
        (diagnose, "diagnose", "log"),
        (compare, "compare", "log progress"),
        (oc.optimize, "optimize recommend report", "model constraints progress"),
        (oc.recommend, "recommend report", "log_or_fit rules"),
    ],
)
def test_every_python_argument_is_an_option(function, commands, otherwise):
    names = set(inspect.signature(function).parameters) - set(otherwise.split())
    for command in commands.split():
        assert {"--" + name.replace("_", "-") for name in names} <= flags(command)


def test_the_manual_names_every_option():
    manual = (Path(__file__).parents[2] / "docs/reference/command-line.md").read_text(
        encoding="utf-8"
    )
    documented = set(re.findall(r"--[a-z-]+", manual))
    for command in COMMANDS:
        assert {flag for flag in flags(command) if flag.startswith("--")} <= documented


def test_the_overview_has_each_command_with_its_summary(run):
    listed = " ".join(f"{c.__name__} {c.__doc__.splitlines()[0]}" for c, _ in _COMMANDS)
    assert f"Commands: {listed} Options:" in " ".join(run("--help").out.split())
    assert run("")[:2] == (2, run("-h").out)


def test_version_is_that_of_the_installed_package(run):
    assert run("--version") == (0, f"overchoice {metadata.version('overchoice')}\n", "")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit absent.csv", "no such file"),
        ("fit fit.json", "needs a log"),
        ("fit visits.csv --visit session", "Name the right one with --visit"),
        ("fit visits.csv --formula pric", "did you mean 'price'"),
        ("fit visits.csv --model probit", "--model must be one of"),
        ("fit visits.csv --model chain --kind robust", "are for mnl, gmnl and mixture"),
        ("fit visits.csv --model chain --never-buy", "--never-buy is not for"),
        ("fit visits.csv --catalog catalog.csv --catalog-sheet 2", "--catalog-sheet does not"),
        ("fit visits.csv --output visits.csv", "already uses"),
        ("fit visits.csv --output absent/fit.json", "there is no folder"),
        ("fit visits.csv --output .", "it is a folder"),
        ("fit visits.csv --plot a.gif", ".png, .svg or .pdf"),
        ("compare visits.csv --folds 1", "--folds must be at least 2"),
        ("compare visits.csv --rank 2", "--rank is for none of the models"),
        ("optimize visits.csv", "fit it first"),
        ("optimize absent.json", "cannot read"),
        ("optimize fit.json --price margin", "pass --catalog"),
        ("optimize fit.json --max-products many", "--max-products"),
        ("optimize fit.json --plot a.png", "--by-size"),
        ("optimize fit.json -o best.xlsx", "name a .csv"),
        ("optimize fit.json --context phone", "device=phone"),
        (f"optimize {SHOP} --min-products 4 --max-products 2", "--min-products 4 is more than"),
        (f"optimize {SHOP} --include marmite", "--include names unknown products: 'marmite'"),
        (f"optimize {SHOP} --include brand", "needs a yes/no column"),
        (f"optimize {SHOP} --include on_shelf --exclude on_shelf", "--include and --exclude"),
        (f"optimize {SHOP} --shelf-space width=wide", "a range such as"),
        (f"optimize {SHOP} --shelf-space brand=9", "needs a number"),
        (f"optimize {SHOP} --shelf-space depth=9", "there is no column 'depth'"),
        (f"optimize {SHOP} --at-most brand=1.5", "whole number"),
        (f"optimize {SHOP} --at-least brand=4 --shelf-space width=20", "no assortment satisfies"),
        (f"optimize {SHOP} --at-most brand=1 --method fptas", "--method exact"),
        ("evaluate fit.json --proposed marmite", "--proposed names unknown products"),
        ("simulate --json", "needs --output"),
        ("simulate --visits 0", "--visits must be at least 1"),
        ("simulate --visits 1000000000000", "past the limit"),
        ("simulate --catalog catalog.csv", "is for a saved fit"),
        ("simulate fit.json --overload 1", "is for the jam shop"),
        ("simulate --offered on_shelf --max-products 3", "--offered, or else"),
        ("report visits.csv --fit catalog.csv", "not a saved fit"),
        ("unknown", "No such command"),
    ],
)
def test_bad_input_exits_with_2_and_changes_nothing(run, line, message):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    outcome = run(line)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_truncated_fit_is_called_so(run):
    Path("fit.json").write_bytes(Path("fit.json").read_bytes()[:200])
    assert "truncated" in run("optimize fit.json").err


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        (say("pass `sheet=` or `header_row=`"), "pass --sheet or --header-row"),
        (
            say("use `method='exact'`, or `epsilon={}`.", 0.05),
            "use --method exact, or --epsilon 0.05.",
        ),
        (say("pass `streaming=True` or `client=`"), "pass --streaming or --scheduler"),
        (say("`{}` must be a name", "sheet"), "--sheet must be a name"),
        (
            say("the log's sheet is the user's `header_row`"),
            "the log's sheet is the user's --header-row",
        ),
        (say("no column {!r}, nor {!r}", "header_row", "it's sheet="), None),
        (say("{} and {} are files", "data/header_row", "`header_row` {}.csv"), None),
        (say("`never_buy=True` is not an option here"), None),
    ],
)
def test_wording(message, expected):
    options = ["sheet", "header_row", "method", "epsilon", "streaming", "scheduler"]
    error = pickle.loads(pickle.dumps(oc.InputError(message)))  # As from a Dask worker.
    assert in_options(error, options) == (expected or message)


def test_a_file_named_like_an_option_keeps_its_name(run):
    assert "header_row: there is no such file" in run("fit header_row").err


def test_json_is_strict():
    document = {"a": [float("inf"), {"b": float("nan")}], "c": ("γ", 1.5)}
    assert json_text(document) == '{"a": [null, {"b": null}], "c": ["\\u03b3", 1.5]}'
