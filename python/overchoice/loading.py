"""Opening what `save` wrote."""

from __future__ import annotations

from typing import Any

from overchoice._storage import FilePath, read_document
from overchoice.errors import InputError
from overchoice.models.base import model_from_payload
from overchoice.registry import family_named

_SIGNS_OF_DAMAGE = (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError)


def load(path: FilePath) -> Any:
    """Load the model or the `Fit` that was saved at `path`.

    The file is plain JSON, and loading it never runs code from it.
    """
    kind, payload = read_document(path)
    try:
        if kind == "model":
            return model_from_payload(payload)
        if kind == "fit":
            return family_named(payload["model"]).result._from_payload(payload)
    except ValueError as error:
        raise InputError(f"{path} cannot be loaded: {error}") from error
    except _SIGNS_OF_DAMAGE as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{path} is damaged: {cause}") from error
    raise InputError(f"{path} holds a {kind!r}, which is neither a model nor a fit")
