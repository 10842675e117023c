"""A log in parts, wherever they are kept: in memory, on disk or on Dask workers.

Everything that a fit does to a log is a function of one part, whose results are merged in the
order of the parts. That is why one estimator serves all three.
"""

from __future__ import annotations

import contextlib
import pickle
import tempfile
import threading
import uuid
import warnings
import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from operator import itemgetter
from typing import IO, Any, Generic, TypeVar

from overchoice._messages import say
from overchoice.errors import HELD_WARNINGS, InputError, warn

T = TypeVar("T")
R = TypeVar("R")
Step = Callable[[Any], Any]


class Place(ABC):
    """Where parts are kept and worked on. A handle is whatever stands for a part there."""

    is_remote = False
    holds_results = True
    """Whether it is worth keeping a result that is quick to make again."""

    def workers(self) -> int:
        return 1

    @abstractmethod
    def defer(self, make: Callable[[], object]) -> Any:
        """A handle on what `make` returns."""

    def put(self, value: object) -> Any:
        return self.defer(partial(_run, (), value))

    @abstractmethod
    def map(self, work: Step, handles: Sequence[Any]) -> Iterator[Any]:
        """`work` of each part, in order."""

    @abstractmethod
    def keep(self, work: Step, handles: Sequence[Any]) -> list[Any]:
        """Handles on `work` of each part."""

    @abstractmethod
    def regroup(self, split: Step, handles: Sequence[Any]) -> list[Any]:
        """Handle k is on the list of item k of `split` of each part."""


class Memory(Place):
    """A handle is a function that returns the part."""

    def defer(self, make: Callable[[], object]) -> Any:
        return make

    def map(self, work: Step, handles: Sequence[Any]) -> Iterator[Any]:
        return (work(handle()) for handle in handles)

    def keep(self, work: Step, handles: Sequence[Any]) -> list[Any]:
        return [self.put(work(handle())) for handle in handles]

    def regroup(self, split: Step, handles: Sequence[Any]) -> list[Any]:
        disk = Disk()
        grid = [[disk.put(item) for item in split(handle())] for handle in handles]
        return [partial(_fetch, column) for column in zip(*grid, strict=True)]


class Disk(Memory):
    """One part in memory at a time, and the rest in a nameless file that goes when this does."""

    holds_results = False

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._lock = threading.Lock()
        weakref.finalize(self, _close, self._file)

    def put(self, value: object) -> Any:
        with self._lock:
            try:
                start = self._file.seek(0, 2)
                pickle.dump(value, self._file, protocol=5)
                self._file.flush()
            except OSError as error:
                raise InputError(
                    f"this fit needs room for the formula's columns in {tempfile.gettempdir()} "
                    f"({error.strerror}); point TMPDIR at a larger disk"
                ) from error
        return partial(self._get, start)

    def _get(self, start: int) -> Any:
        with self._lock:
            self._file.seek(start)
            return pickle.load(self._file)


class Cluster(Place):
    """Dask workers. A handle is the future of a task, which can be run again if its result is lost.

    Scattered data could not be, so nothing is scattered.
    """

    is_remote = True

    def __init__(self, client: Any) -> None:
        if not all(hasattr(client, name) for name in ("submit", "map", "nthreads", "status")):
            raise InputError(say("`client` must be a dask.distributed.Client, not {!r}", client))
        if client.status != "running":
            raise InputError("the Dask client is closed; the log can be reached only through one")
        self.client, self._told = client, set[str]()

    def workers(self) -> int:
        return int(sum(self.client.nthreads().values())) or 1

    def defer(self, make: Callable[[], object]) -> Any:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self.client.submit(
                _noting, _called, make, key=f"overchoice-read-{uuid.uuid4().hex}"
            )

    def map(self, work: Step, handles: Sequence[Any]) -> Iterator[Any]:
        futures = self.keep(work, handles)[::-1]
        while futures:
            noted = futures.pop().result()
            for message, category in noted.warnings:
                if message not in self._told:
                    self._told.add(message)
                    warn(message, category)
            yield noted.value

    def keep(self, work: Step, handles: Sequence[Any]) -> list[Any]:
        # It may hold a million parameters, and so is sent once and not with each task.
        sent = [self.put(work)] * len(handles)
        return list(self.client.map(_noting_sent, sent, handles, key="overchoice-part", pure=False))

    def regroup(self, split: Step, handles: Sequence[Any]) -> list[Any]:
        lists = self.keep(split, handles)
        columns = [self.keep(itemgetter(k), lists) for k in range(len(handles))]
        return self.keep(_values, columns)


@dataclass(frozen=True)
class _Noted:
    """A part on a worker, with the warnings that making it gave."""

    value: Any
    warnings: list[tuple[str, type[Warning]]]


def _noting(work: Step, part: Any) -> _Noted:
    held = list(part.warnings) if isinstance(part, _Noted) else []
    token = HELD_WARNINGS.set(held)
    try:
        return _Noted(work(part.value if isinstance(part, _Noted) else part), held)
    finally:
        HELD_WARNINGS.reset(token)


def _noting_sent(work: _Noted, part: Any) -> _Noted:
    return _noting(work.value, part)


def _called(make: Callable[[], object]) -> object:
    return make()


def _values(parts: Sequence[_Noted]) -> list[Any]:
    return [part.value for part in parts]


def _close(file: IO[bytes]) -> None:
    with contextlib.suppress(OSError):  # A full disk fails the last flush as well.
        file.close()


def _fetch(handles: Sequence[Callable[[], Any]]) -> list[Any]:
    return [handle() for handle in handles]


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
    def of(values: Sequence[R]) -> Parts[R]:
        place = Memory()
        return Parts(place, [place.put(value) for value in values])

    def __len__(self) -> int:
        return len(self.handles)

    def _after(self, work: Step) -> Step:
        return partial(_run, (*self.steps, work))

    def map(self, work: Callable[[T], R]) -> Iterator[R]:
        return self.place.map(self._after(work), self.handles)

    def select(self, indices: Sequence[int]) -> Parts[T]:
        return Parts(self.place, [self.handles[index] for index in indices], self.steps)

    def regroup(self, split: Callable[[T], list[R]]) -> Parts[list[R]]:
        """`split` cuts a part into as many items as there are parts; part k gets each item k."""
        return Parts(self.place, self.place.regroup(self._after(split), self.handles))

    def then(self, work: Callable[[T], R]) -> Parts[R]:
        """The results of `work`, made anew at each use."""
        return Parts(self.place, self.handles, (*self.steps, work))

    def keep(self, work: Callable[[T], R]) -> Parts[R]:
        """The results of `work`, made once."""
        return Parts(self.place, self.place.keep(self._after(work), self.handles))

    def cache(self, work: Callable[[T], R]) -> Parts[R]:
        """The results of quick `work`, kept only where that costs no more than making them."""
        return self.keep(work) if self.place.holds_results else self.then(work)
