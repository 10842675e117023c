"""The Dask cluster that `--scheduler` names."""

import contextlib
import importlib
from collections.abc import Iterator
from typing import Any

from overchoice.cli import console
from overchoice.errors import InputError

_CONNECT_SECONDS = 10


@contextlib.contextmanager
def connected(scheduler: str | None) -> Iterator[Any]:
    if scheduler is None:
        yield None
        return
    try:
        distributed = importlib.import_module("distributed")
    except ImportError:
        raise InputError("--scheduler needs Dask: install the extra 'overchoice[dask]'") from None
    try:
        with console.working("Connecting to the scheduler"):
            client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {scheduler!r}: {error}") from None
    with client:
        yield client
