"""Memoisation of the stages, under keys that are derived from all of their arguments."""

import copy
import hashlib
import inspect
import struct
from abc import ABC, abstractmethod
from annotationlib import Format
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import fields, is_dataclass
from functools import wraps
from typing import TYPE_CHECKING, Any, Concatenate, Self, cast
from weakref import WeakKeyDictionary

import numpy as np
from cachetools import LRUCache
from pydantic import BaseModel

from pbhspike.parameters.stages import StageParameters
from pbhspike.physics.cosmology import Cosmology
from pbhspike.physics.numerics import ArrayDict
from pbhspike.physics.spectra.potential import Potential

if TYPE_CHECKING:
    from pbhspike.physics.spectra.shear import ShearTables
    from pbhspike.physics.spectra.transfer import TransferFunction

_MAX_OBJECT_COUNT = 256

# Keys of immutable objects that compare by identity, whose arrays can be long.
_OBJECT_KEYS = WeakKeyDictionary[object, bytes]()


class ResultStore(ABC):
    """Holder of the stages' results, and their access to CAMB and to the spike's simulation.

    `objects` has any result in memory. Costly arrays go through `get_or_compute`, and outlive the
    process. CAMB and the simulation are reached through the store, so that a workflow job which
    only reads their output does not import them.

    Parameters
    ----------
    thread_count : int
        Number of threads for the spike's simulation and evolution; no result depends on it.
    """

    def __init__(self, thread_count: int = 1) -> None:
        self.thread_count = thread_count
        self.objects = LRUCache[str, Any](_MAX_OBJECT_COUNT)

    def create_scratch_store(self) -> Self:
        """Return a store with the same persistent results, whose `objects` are freed with it."""
        store = copy.copy(self)
        ResultStore.__init__(store, self.thread_count)
        return store

    @abstractmethod
    def get_or_compute(self, key: str, compute: Callable[[], ArrayDict]) -> ArrayDict:
        """Return the read-only arrays under `key`, after storing `compute()` if there are none."""

    @abstractmethod
    def get_transfer_history(self, cosmology: Cosmology) -> Sequence[TransferFunction]:
        """Return CAMB's CDM transfer functions, in ascending scale factor."""

    @abstractmethod
    def get_shear_tables(self, cosmology: Cosmology) -> ShearTables:
        """Return the shear that each mode gives the dark matter, from CAMB."""

    @abstractmethod
    def simulate_spike(self, *arguments: Any) -> ArrayDict:
        """Return the columns of `SimulatedOrbits`, for the arguments of `run_spike_simulation`."""


def freeze_arrays(arrays: ArrayDict) -> ArrayDict:
    """Return read-only copies of `arrays`, so that no caller can alter a stored result."""
    copies = {name: np.array(values) for name, values in arrays.items()}
    for values in copies.values():
        values.flags.writeable = False
    return copies


def _get_identity(value: Any) -> list[Any]:
    """Return the values that determine an object of this package."""
    if isinstance(value, Potential):
        if callable(value.formula):  # a user's function may read anything
            return value.solution
        return [getattr(value, field.name) for field in fields(value) if field.init]
    if is_dataclass(value):
        return [getattr(value, field.name) for field in fields(value) if field.compare]
    if isinstance(value, BaseModel):
        return [dict(value)]
    if inspect.isfunction(value) and value.__closure__ is None:
        return [value.__module__, value.__qualname__]
    raise TypeError(f"cannot derive a cache key from {value!r}")


def _hash_object(value: Any) -> bytes:
    is_memoised = cast(Any, type(value)).__hash__ is object.__hash__
    if is_memoised and value in _OBJECT_KEYS:
        return _OBJECT_KEYS[value]
    key = compute_cache_key([type(value).__name__, *_get_identity(value)]).encode()
    if is_memoised:
        _OBJECT_KEYS[value] = key
    return key


def _iterate_key_parts(value: Any) -> Iterator[bytes]:
    if value is None:
        yield b"None"
    elif isinstance(value, str):
        yield repr(str(value)).encode()
    elif isinstance(value, int | float):  # the same bytes as from NumPy, which is slower
        yield b"()" + struct.pack("d", value + 0.0)
    elif isinstance(value, np.generic | np.ndarray):
        values = np.asarray(value, dtype=float) + 0.0  # -0.0 equals 0.0
        yield repr(values.shape).encode() + values.tobytes()
    elif isinstance(value, list | tuple):
        yield b"[%d" % len(value)
        for item in value:
            yield from _iterate_key_parts(item)
    elif isinstance(value, Mapping):
        yield from _iterate_key_parts(sorted(value.items()))
    else:
        yield _hash_object(value)


def compute_cache_key(value: Any) -> str:
    """Return a hash of the contents of `value` that is the same in any process.

    Parameters
    ----------
    value : Any
        Numbers, arrays, text, containers of them, and this package's immutable objects.

    Raises
    ------
    TypeError
        For an object whose contents cannot be determined.
    """
    return hashlib.sha256(b"\0".join(_iterate_key_parts(value))).hexdigest()[:32]


type Stage[**P, R] = Callable[Concatenate[ResultStore, P], R]


def cached[**P, R](persist: bool = False) -> Callable[[Stage[P, R]], Stage[P, R]]:
    """Memoise a stage in the `ResultStore` that is its first argument.

    The key covers the stage's name and all its other arguments. An argument that is annotated with
    a stage's parameter class is first reduced to that class's options, so the stage cannot read
    one that its key lacks, and a change to a later stage's options leaves the key as it is.

    Parameters
    ----------
    persist : bool
        Whether the result, a dict of arrays, goes through `ResultStore.get_or_compute`.
    """

    def decorator(stage: Stage[P, R]) -> Stage[P, R]:
        signature = inspect.signature(stage, annotation_format=Format.FORWARDREF)
        parameter_classes = {
            name: parameter.annotation
            for name, parameter in signature.parameters.items()
            if isinstance(parameter.annotation, type)
            and issubclass(parameter.annotation, StageParameters)
        }

        @wraps(stage)
        def wrapper(store: ResultStore, /, *args: P.args, **kwargs: P.kwargs) -> Any:
            call = signature.bind(store, *args, **kwargs)
            call.apply_defaults()
            for name, parameter_class in parameter_classes.items():
                call.arguments[name] = call.arguments[name].select_stage(parameter_class)
            key = compute_cache_key([stage.__module__, stage.__name__, *call.args[1:], call.kwargs])

            def compute() -> Any:
                return stage(*call.args, **call.kwargs)

            if persist:
                return store.get_or_compute(key, compute)
            if key not in store.objects:
                store.objects[key] = compute()
            return store.objects[key]

        return wrapper

    return decorator
