import json
import os
import random
import re
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

import overchoice as oc
from tests.models import reference

VERSION_1 = Path(__file__).parent / "saved"
LABELS = ["007", 7, "NA", ("é", 2), 9_223_372_036_854_775_809]


def models():
    rng, seen = np.random.default_rng(0), oc.ObservedRange(1, 4, 0.1, 2.5)
    arrival, transitions = reference.random_chain(rng, 5)
    sparse = scipy.sparse.csr_array(transitions * (transitions > 0.1))
    factors = reference.random_factors(rng, 5, 2)
    return {
        "mnl": oc.GeneralizedMNL(rng.random(5), 0.3, never_buy=0.1, products=LABELS, observed=seen),
        "low_rank": oc.LowRankMarkovChain(*factors, 2.1, products=LABELS),
        "dense": oc.GeneralizedMarkovChain(arrival, transitions, 1 / 3, products=LABELS),
        "sparse": oc.GeneralizedMarkovChain(arrival, sparse, 1 / 3, products=LABELS),
    }


@pytest.mark.parametrize("name", list(models()))
def test_a_saved_model_is_restored_bit_for_bit(name, tmp_path):
    model, masks = models()[name], reference.all_masks(5)
    model.save(tmp_path / "model.json")
    loaded = oc.load(tmp_path / "model.json")
    assert type(loaded) is type(model)
    assert (loaded.products, loaded.observed) == (tuple(LABELS), model.observed)
    assert_array_equal(loaded.probabilities(masks), model.probabilities(masks))


@pytest.mark.parametrize("name", list(models()))
def test_version_1_files_open(name):
    loaded = oc.load(VERSION_1 / f"{name}.v1.json")
    expected = json.loads((VERSION_1 / "probabilities.json").read_text())[name]
    assert loaded.products == tuple(LABELS)
    assert_allclose(loaded.probabilities(LABELS[1:]), expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[: len(text) // 2], "truncated"),
        (lambda text: "", "truncated"),
        (lambda text: "[" * 100_000, "truncated or damaged"),
        (lambda text: "[1, 2]", "not a model or fit saved by overchoice"),
        (lambda text: re.sub(r'_version": \d+', '_version": 99', text), "newer overchoice"),
        (lambda text: text.replace('"overload"', '"other"'), "lacks 'overload'"),
        (lambda text: text.replace('"overload": 0.3', '"overload": NaN'), "NaN"),
        (lambda text: text.replace('"overload": 0.3', '"overload": -1'), "at least 0"),
    ],
)
def test_a_damaged_file_is_explained(damage, message, tmp_path):
    (tmp_path / "model.json").write_text(damage((VERSION_1 / "mnl.v1.json").read_text()))
    with pytest.raises(oc.InputError, match=message):
        oc.load(tmp_path / "model.json")


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    path = tmp_path / "model.json"
    path.write_text("the old file")
    with pytest.raises(oc.InputError, match="cannot be saved"):
        oc.GeneralizedMNL([1], products=[frozenset()]).save(path)

    def disk_full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(oc.InputError, match="No space left"):
        oc.GeneralizedMNL([1]).save(path)
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [
        ("model.json", "the old file")
    ]


def test_missing_paths_are_named(tmp_path):
    with pytest.raises(oc.InputError, match=r"cannot read .*absent"):
        oc.load(tmp_path / "absent.json")
    with pytest.raises(oc.InputError, match=r"cannot write .*absent"):
        oc.GeneralizedMNL([1]).save(tmp_path / "absent" / "model.json")


ODD_VALUES = ["null", "true", "-1", "0", "1e308", "1e999", "9" * 400, '""', "[]", "{}", "[[]]"]


@pytest.mark.parametrize("rounds", [600, pytest.param(60_000, marks=pytest.mark.slow)])
def test_a_fuzzed_file_gives_a_working_model_or_an_input_error(rounds, tmp_path):
    rng, path = random.Random(0), tmp_path / "model.json"
    texts = [file.read_text() for file in sorted(VERSION_1.glob("*.v1.json"))]
    opened = 0
    for _ in range(rounds):
        text = rng.choice(texts)
        for _ in range(rng.randint(1, 2)):
            pattern = rng.choice([r'-?\d[\d.e-]*|"[^"]*"|null', r"\[[^][]*\]|\{[^{}]*\}", "."])
            start, end = rng.choice(
                [found.span() for found in re.finditer(pattern, text)] or [(0, 0)]
            )
            text = text[:start] + rng.choice([*ODD_VALUES, "", "0.5"]) + text[end:]
        path.write_text(text)
        try:
            model = oc.load(path)
        except oc.InputError:
            continue
        opened += 1
        assert 0 <= model.revenue(np.ones(model.n_products, bool)) <= 1 + 1e-8, text
    assert 0 < opened < rounds
