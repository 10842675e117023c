"""Release 0.1.0 pickled a fit's attributes. This makes its saved form, version 1, of them.

The objects among those attributes come back as today's classes, but with the fields of that
release, so nothing of them is used but those fields.
"""

from __future__ import annotations

from overchoice._storage import Payload
from overchoice.estimation.saved_errors import finite_or_none


def payload_of_old_pickle(state: Payload) -> Payload:
    payload = {name.lstrip("_"): value for name, value in state.items()} | {"model": state["name"]}
    if "_encoding" in state:
        encoding = vars(state["_encoding"])
        payload |= {
            "levels": {text: list(levels) for text, levels in encoding["levels"].items()},
            "states": encoding["states"],
            "outside_factors": encoding["outside"],
            "intercept": encoding["intercept"],
        }
    if "_findings" in state:
        found = vars(state["_findings"])
        return payload | {
            "history": state["_path"],
            "hessian_errors": finite_or_none(found["hessian_errors"]),
            "robust_errors": finite_or_none(found["robust_errors"]),
            "observed": vars(found["observed"]),
            "products": _known(found["known"]),
            "outside_utility": vars(found["outside_utility"]),
        }
    if "_known" in state:
        payload |= {"known_products": _known(state["_known"]), "usual_features": state["_usual"]}
    return payload | {"products": list(state["products"]), "observed": vars(state["_observed"])}


def _known(products: object) -> Payload:
    return {"labels": list(vars(products)["labels"] or ()), "columns": vars(products)["columns"]}
