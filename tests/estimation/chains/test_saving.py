"""Saved chain fits."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import overchoice as oc
from tests.estimation.chains.samples import MODELS, small_fit, small_log

SAVED = Path(__file__).parent / "saved"


@pytest.mark.parametrize("model", MODELS)
def test_a_fit_comes_back_bit_for_bit(model, tmp_path):
    log = small_log()
    fit = small_fit(model, log, starts=1, penalty=2)
    fit.save(tmp_path / "fit.json")
    for restored in (oc.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(fit))):
        assert restored.to_dict() == fit.to_dict()
        assert restored.summary() == fit.summary()
        np.testing.assert_array_equal(restored.predict(log), fit.predict(log))
        np.testing.assert_array_equal(restored.model().arrival, fit.model().arrival)
        restored.save(tmp_path / "again.json")
        assert (tmp_path / "again.json").read_bytes() == (tmp_path / "fit.json").read_bytes()


@pytest.mark.parametrize(
    ("model", "revenue"),
    [("chain", 2.13359607502), ("low_rank", 2.13184839521), ("feature_chain", 1.98406626986)],
)
def test_version_1_files_still_open(model, revenue):
    chain = oc.load(SAVED / f"{model}_v1.json").model()
    assert chain.revenue([0, 2], [4, 1, 3, 2]) == pytest.approx(revenue, rel=1e-9)


@pytest.mark.parametrize("model", MODELS)
def test_damage_to_any_field_is_an_input_error_or_harmless(model, tmp_path):
    document, log, refused = (
        json.loads((SAVED / f"{model}_v1.json").read_text()),
        small_log(),
        set(),
    )
    for field, value in document["fit"].items():
        shortened = [value[:-1]] if isinstance(value, list) else []
        for wrong in (None, -1, "x", [], [[0.5]], {}, *shortened):
            path = tmp_path / "damaged.json"
            path.write_text(json.dumps(document | {"fit": document["fit"] | {field: wrong}}))
            try:
                fit = oc.load(path)
                assert np.isfinite(fit.predict(log)).all()
                assert fit.model().n_products == 4
            except oc.InputError:
                refused.add(field)
    assert refused >= {"parameters", "params", "products", "observed", "penalty"}
