"""What a release offers and saves. Run under that release, this writes its record to a folder.

python tests/release/record.py tests/release/COMMIT
"""

import datetime
import importlib
import inspect
import json
import pickle
import sys
import warnings
from pathlib import Path

import numpy as np
import scipy.sparse

import overchoice as oc
from overchoice.cli.app import parser

PACKAGES = ["", ".assessment", ".cli", ".data", ".errors", ".estimation", ".models"]
PACKAGES += [".optimization", ".report"]
NAMES = ["a", "b", "c", "d"]
CATALOG = {"product": NAMES, "price": [1.0, 2.0, 3.0, 2.5], "brand": ["x", "y", "x", "y"]}
SETS = (np.arange(1, 16)[:, None] >> np.arange(4) & 1).astype(bool)


def arguments(function):
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return [[p.name, p.kind.name, repr(p.default)] for p in parameters]


def surface(packages=PACKAGES):
    """Each public name and member with its arguments, and each command with its options."""
    names = {}
    for package in packages:
        module = importlib.import_module(f"overchoice{package}")
        for name in module.__all__:
            value = getattr(module, name)
            names[f"{module.__name__}.{name}"] = None if package else arguments(value)
            if inspect.isclass(value) and not package:
                inherited = {*dir(Exception), *dir(tuple)}
                fields = (name for kind in value.__mro__ for name in inspect.get_annotations(kind))
                for member in {*dir(value), *fields} - inherited:
                    if not member.startswith("_"):
                        names[f"overchoice.{name}.{member}"] = arguments(getattr(value, member, 0))
    commands = {
        name: {flag: p.is_flag for p in command.params for flag in p.opts if flag[0] == "-"}
        for name, command in parser().commands.items()
    }
    return {"names": dict(sorted(names.items())), "commands": commands}


def visits(labels=NAMES):
    """A simulated long table, with a row for the outside option in each visit."""
    rows, truth = [], oc.GeneralizedMNL([1.5, 1.0, 0.6, 0.9], 0.4, never_buy=0.1)
    for visit in range(600):
        shown, draw = SETS[visit % 15], (visit * 0.6180339887) % 1
        pick = int((truth.probabilities(shown).cumsum() <= draw).sum())
        for j in [*np.flatnonzero(shown).tolist(), 4]:
            rows.append(
                {
                    "visit": visit,
                    "product": [*labels, "none"][j],
                    "chosen": int(j == pick),
                    "price": [*CATALOG["price"], 0.5][j],
                    "brand": [*CATALOG["brand"], None][j],
                    "wait": (visit * 7 + j * 3) % 11 / 4,
                }
            )
    return rows


def log():
    return oc.read_log(visits(), outside="none")


def savable():
    """A model or a fit of each kind that `save` writes."""
    arrival, rows = [0.3, 0.2, 0.2, 0.1], np.arange(16).reshape(4, 4) % 3 / 7
    seen, chain = oc.ObservedRange(1, 3, 0.5, 3.0), {"starts": 1, "max_iterations": 30}
    learned = "scale(price) + bs(wait, df=3) + C(brand, Treatment('y')):center(wait)"
    bought = {row["visit"] for row in visits() if row["chosen"] and row["product"] != "none"}
    forced = [row for row in visits() if row["visit"] in bought and row["product"] != "none"]
    return {
        "mnl_model": oc.GeneralizedMNL([1, 2, 3, 4], 0.2, never_buy=0.1, observed=seen),
        "dense_model": oc.GeneralizedMarkovChain(
            arrival, rows, 1.5, products=[1, "b", (2, 3), 4.5]
        ),
        "sparse_model": oc.GeneralizedMarkovChain(arrival, scipy.sparse.csr_array(rows), 0.5),
        "low_rank_model": oc.LowRankMarkovChain(arrival, rows[:, :2], rows[:, 2:], 2.0),
        "mnl_fit": oc.fit(log(), "mnl", formula=learned, ridge=0.5),
        "forced_fit": oc.fit(forced, "mnl", formula="poly(price, 2) + I(np.log(wait + 1))"),
        "uncentered_fit": oc.fit(log(), "mnl", formula="scale(price, center=False)"),
        "interaction_fit": oc.fit(log(), "mnl", formula="product + product:wait"),
        "gmnl_fit": oc.fit(log(), "gmnl", never_buy=True),
        "alternating_fit": oc.fit(log(), formula="price", method="alternating", max_iterations=3),
        "feature_chain_fit": oc.fit(log(), "feature_chain", formula="price", penalty=1, **chain),
        "low_rank_fit": oc.fit(log(), "low_rank", **chain),
        "chain_fit": oc.fit(log(), "chain", alpha=0, **chain),
    }


def only_picklable():
    """A fit whose labels JSON cannot hold, and each kind of result."""
    days = [datetime.date(2024, 1, day) for day in range(1, 5)]
    report = oc.make_report(log(), catalog=CATALOG, prices="price", current=NAMES[:3])
    return {
        "dated_fit": oc.fit([row for row in visits(days) if row["product"] != "none"], "mnl"),
        "dated_model": oc.GeneralizedMNL([1, 2, 3, 4], products=days),
        "report": report,
        "evaluation": report.evaluation,
        "by_size": report.by_size,
        "comparison": oc.compare(log(), folds=2),
        "constraint": oc.shelf_space(dict(zip(NAMES, [1, 2, 3, 4], strict=True)), 5),
    }


def behavior(name, value):
    """What a model, a fit or a result answers, as JSON values."""
    if isinstance(value, oc.ChoiceModel):
        found = [value.products, vars(value.observed or oc.ObservedRange(0, 0))]
        found.append(value.probabilities(SETS).tolist())
    elif isinstance(value, oc.Fit):
        catalog = None if name == "dated_fit" else CATALOG | {"wait": [1.0] * 4}
        found = [value.to_dict(), value.catalog, behavior(name, value.model(catalog))]
        if catalog:
            found.append(value.predict(log().take(range(15))).tolist())
        if isinstance(value, oc.LogitFit):
            found += [value.std_errors("robust"), [vars(step) for step in value.history]]
    elif name == "constraint":
        model = oc.GeneralizedMNL([1, 2, 3, 4], products=NAMES[::-1])
        found = oc.optimize(model, constraints=value).products
    else:
        found = value.to_dict()
    return json.loads(json.dumps(found, default=str))


def record(folder):
    saved = savable()
    everything = saved | only_picklable()
    answers = {name: behavior(name, value) for name, value in everything.items()}
    for name, value in saved.items():
        value.save(folder / f"{name}.json")
    for name, value in everything.items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(value))
    (folder / "answers.json").write_text(json.dumps(answers) + "\n")
    (folder / "surface.json").write_text(json.dumps(surface()) + "\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore", oc.OverchoiceWarning)
    record(Path(sys.argv[1]))
