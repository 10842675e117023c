"""A log in parts, wherever they are kept: in memory, on disk or on Dask workers.

Everything that a fit does to a log is a function of one part, whose results are merged in the
order of the parts. That is why one estimator serves all three.
"""

from __future__ import annotations

import pickle
import tempfile
import threading
import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, TypeVar

from overchoice.errors import InputError

T = TypeVar("T")
R = TypeVar("R")
Step = Callable[[Any], Any]


class Place(ABC):
    """Where parts are kept and worked on. A handle is whatever stands for a part there."""

    is_remote = False
    holds_results = True
    """Whether it is worth keeping a result that is quick to make again."""

    @abstractmethod
    def put(self, value: object) -> Any:
        """A handle on `value`."""

    @abstractmethod
    def map(self, work: Step, handles: Sequence[Any]) -> Iterator[Any]:
        """`work` of each part, in order."""

    def keep(self, work: Step, handles: Sequence[Any]) -> list[Any]:
        """Handles on `work` of each part."""
        return [self.put(result) for result in self.map(work, handles)]


class Memory(Place):
    def put(self, value: object) -> Any:
        return value

    def map(self, work: Step, handles: Sequence[Any]) -> Iterator[Any]:
        return map(work, handles)


class Disk(Place):
    """One part in memory at a time, and the rest in a nameless file that goes when this does."""

    holds_results = False

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._lock = threading.Lock()
        weakref.finalize(self, self._file.close)

    def put(self, value: object) -> int:
        with self._lock:
            try:
                start = self._file.seek(0, 2)
                pickle.dump(value, self._file, protocol=5)
                self._file.flush()
            except OSError as error:
                raise InputError(
                    f"streaming needs room for the formula's columns in {tempfile.gettempdir()} "
                    f"({error.strerror}); point TMPDIR at a larger disk"
                ) from error
        return start

    def map(self, work: Step, handles: Sequence[int]) -> Iterator[Any]:
        return (work(self._get(start)) for start in handles)

    def _get(self, start: int) -> Any:
        with self._lock:
            self._file.seek(start)
            return pickle.load(self._file)


class Cluster(Place):
    """Dask workers. Parts are results of tasks, so the scheduler can make a lost one again."""

    is_remote = True

    def __init__(self, client: Any) -> None:
        if not (hasattr(client, "submit") and hasattr(client, "gather")):
            raise InputError(f"client must be a dask.distributed.Client, not {client!r}")
        self.client = client

    def put(self, value: object) -> Any:
        # Scattered data would be gone with its worker, but the scheduler keeps a task.
        return self.client.submit(partial(_run, (), value), pure=False)

    def map(self, work: Step, handles: Sequence[Any]) -> Iterator[Any]:
        futures = self.keep(work, handles)[::-1]
        while futures:
            yield futures.pop().result()

    def keep(self, work: Step, handles: Sequence[Any]) -> list[Any]:
        if self.client.status != "running":
            raise InputError("this needs the log, but the Dask client that held it is closed")
        return list(self.client.map(work, handles, pure=False))


def _run(steps: Sequence[Step], value: Any) -> Any:
    for step in steps:
        value = step(value)
    return value


@dataclass(frozen=True)
class Parts(Generic[T]):
    """Part i is `steps`, one after another, of what `handles[i]` stands for in `place`."""

    place: Place
    handles: Sequence[Any]
    steps: tuple[Step, ...] = ()

    @staticmethod
    def of(values: Sequence[R], place: Place | None = None) -> Parts[R]:
        place = place or Memory()
        return Parts(place, [place.put(value) for value in values])

    def __len__(self) -> int:
        return len(self.handles)

    def map(self, work: Callable[[T], R]) -> Iterator[R]:
        return self.place.map(partial(_run, (*self.steps, work)), self.handles)

    def then(self, work: Callable[[T], R]) -> Parts[R]:
        """The results of `work`, made anew at each use."""
        return Parts(self.place, self.handles, (*self.steps, work))

    def keep(self, work: Callable[[T], R]) -> Parts[R]:
        """The results of `work`, made once."""
        return Parts(self.place, self.place.keep(partial(_run, (*self.steps, work)), self.handles))

    def cache(self, work: Callable[[T], R]) -> Parts[R]:
        """The results of quick `work`, kept only where that costs no more than making them."""
        return self.keep(work) if self.place.holds_results else self.then(work)
