"""Compile numerical kernels with numba, and keep them in the user's cache folder."""

import functools
import hashlib
import os
import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numpy.typing import NDArray

from motewatch.tracking.linking import SelfContained

Array = NDArray[Any]
Record = Any  # one element of a structured array; kernels read and write its fields in place

_Function = TypeVar("_Function", bound=Callable[..., Any])
_PACKAGE_PARENT = Path(__file__).parents[2]
_OWN_IMPORT = re.compile(r"^from (motewatch\.tracking[\w.]*) import", re.MULTILINE)


def kernel(function: _Function) -> _Function:
    """Compile a function that allocates nothing. Callers hand it all the memory it needs."""
    return _compile(function, pipeline_class=SelfContained)


def routine(function: _Function) -> _Function:
    """Compile a kernel that only other kernels call, which takes less time."""
    return _compile(function, no_cpython_wrapper=True)


def inlined(function: _Function) -> _Function:
    """Compile a small routine that its callers should absorb."""
    return _compile(function, no_cpython_wrapper=True, forceinline=True)


def pasted(function: _Function) -> _Function:
    """Compile a routine as part of each caller, which lets it return a slice of an array."""
    return _compile(function, inline="always")


def exact(function: _Function) -> _Function:
    """Compile a routine whose arithmetic is done just as written, with no faster equivalent."""
    return _compile(function, no_cpython_wrapper=True, fastmath=False)


def _compile(function: _Function, **options: Any) -> _Function:
    options.setdefault("fastmath", {"reassoc", "contract", "arcp", "nsz", "nnan"})
    folder = _cache_folder()
    previous = numba.config.CACHE_DIR
    if folder:
        numba.config.CACHE_DIR = str(folder / _digest(function.__module__))
    try:
        compiler = numba.njit(
            cache=folder is not None,
            error_model="numpy",
            nogil=True,
            no_cfunc_wrapper=True,
            _nrt=False,  # reference counting on every call would cost more than most kernels
            **options,
        )
        dispatcher = compiler(function)
    finally:
        numba.config.CACHE_DIR = previous
    # numba would compile a callee anew for each constant and each width of integer it is given.
    if resolve := getattr(dispatcher, "get_call_template", None):
        dispatcher.get_call_template = lambda types, named: resolve([*map(_widen, types)], named)
    return cast(_Function, dispatcher)


def _widen(argument: Any) -> Any:
    argument = numba.types.unliteral(argument)
    return numba.int64 if isinstance(argument, numba.types.Integer) else argument


@functools.cache
def _cache_folder() -> Path | None:
    """Return the first folder that can be written: the user's choice, their cache, or temp."""
    places = (numba.config.CACHE_DIR, os.environ.get("XDG_CACHE_HOME"), "~/.cache")
    for place in filter(None, places):
        with suppress(OSError, RuntimeError):
            folder = Path(place).expanduser() / "motewatch"
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return folder
    with suppress(OSError, AttributeError):
        folder = Path(tempfile.gettempdir(), f"motewatch-kernels-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        # The cache holds code, so a folder that someone else made or can write is not used.
        if (status := folder.lstat()).st_uid == os.getuid() and not status.st_mode & 0o022:
            return folder
    return None


@functools.cache
def _digest(module: str) -> str:
    """Hash a module with all that it imports. numba alone misses a change in a callee's file."""
    path = _PACKAGE_PARENT.joinpath(*module.split(".")).with_suffix(".py")
    source = path.read_text(encoding="utf-8") if path.is_file() else ""
    parts = [source, *map(_digest, _OWN_IMPORT.findall(source))]
    return hashlib.sha256("".join(parts).encode()).hexdigest()[:16]


class _FirstCompilation(event.Listener):  # type: ignore[misc]
    def __init__(self, announce: Callable[[], None] | None) -> None:
        self._announce = announce

    def on_start(self, _: object) -> None:
        announce, self._announce = self._announce, None
        if announce:
            announce()

    def on_end(self, _: object) -> None:
        pass


@contextmanager
def announcing_compilation(announce: Callable[[], None] | None) -> Iterator[None]:
    """Call `announce` when the first kernel inside the block turns out not to be cached."""
    with event.install_listener("numba:compile", _FirstCompilation(announce)):
        yield


def record(dtype: np.dtype[Any]) -> Record:
    return np.zeros(1, dtype)[0]


def grown(array: Array, length: int) -> Array:
    """Return a longer copy, padded with zeros. It copies bytes, as records copy slowly."""
    longer = np.zeros((length, *array.shape[1:]), array.dtype)
    longer[: len(array)].view(np.uint8)[...] = array.view(np.uint8)
    return longer


def fields(**types: Any) -> np.dtype[Any]:
    return np.dtype(list(types.items()), align=True)


@inlined
def uniform(holder: Record) -> float:
    """Draw from [0, 1) with SplitMix64, whose state is the field `random` of `holder`."""
    holder.random += np.uint64(0x9E3779B97F4A7C15)
    bits = holder.random
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(11))) * 2.0**-53
