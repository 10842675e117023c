"""What it takes to weigh any candidate: a formula's encoding, and each class's coefficients."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from overchoice._arrays import Floats
from overchoice.formula.encoding import Encoding
from overchoice.formula.terms import Formula
from overchoice.models.base import ChoiceModel


@dataclass(frozen=True)
class Scoring:
    encoding: Encoding
    coefficients: Floats
    """One row a class."""
    overloads: Floats
    shares: Floats
    visibility: Floats | None
    levels: Floats | None
    """What each class adds to every utility. None if the fit does not say whether anyone buys."""
    outside_utilities: Floats
    """What it takes off in a request with no row for the outside option."""
    outside: Hashable = None
    outside_varies: bool = False

    @classmethod
    def of_model(cls, model: ChoiceModel, product_column: str) -> Scoring:
        """With a constant for each of the model's products."""
        logits, shares = zip(*model._logits(), strict=True)
        formula = Formula.parse(None, product_column)
        encoding = Encoding(formula, {product_column: model.products}, {}, {}, intercept=True)
        zeros = np.zeros(len(logits))
        return cls(
            encoding,
            np.log(np.array([logit.weights for logit in logits]).clip(min=1e-310)),
            np.array([logit.overload for logit in logits]),
            np.array(shares),
            model.visibility,
            zeros,
            zeros,
        )
