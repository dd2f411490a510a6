"""How per-slot code is compiled.

Compiled code steps preallocated state and may not allocate: reference counting is off, as it
would cost more than the arithmetic.
"""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
from numba.core import caching
from numba.extending import overload, register_jitable

from hardware.support.code_digest import digest_of

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    # Reordering lets sums vectorise. Infinities and NaN keep their meaning.
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "_nrt": False,
    # A call would copy the whole state, some hundreds of words.
    "forceinline": True,
}


def kernel(function: F) -> F:
    """Compile ``function`` on its first call from Python, and cache the result on disk."""
    users_choice = numba.config.CACHE_LOCATOR_CLASSES
    numba.config.CACHE_LOCATOR_CLASSES = f"{__name__}._DigestLocator"
    try:
        return cast(F, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_LOCATOR_CLASSES = users_choice


def inner(function: F) -> F:
    """Mark a function that only kernels call. It compiles faster, having no Python entry."""
    return cast(F, register_jitable(**_OPTIONS)(function))


def exact(function: F) -> F:
    """Mark an inner function whose arithmetic must round alike on every processor."""
    return cast(F, register_jitable(**_OPTIONS | {"fastmath": False})(function))


def pinned(function: F, *example: Any) -> F:
    """Compile a kernel now for arguments like ``example``, and return that version alone.

    Calling it skips numba's look at the argument types, which takes longer than most kernels do.
    So it must only ever be given arrays of the example's kinds.
    """
    return cast(F, cast(Any, function).compile(tuple(map(numba.typeof, example))))


def by_state_type(modules: Mapping[Any, ModuleType], name: str) -> Callable[..., Any]:
    """Return an inner function that runs ``name`` of the module for its first argument's class.

    The choice is made at compile time, so each class gets machine code of its own.
    """

    def call(*args: Any) -> Any:
        return getattr(modules[type(args[0])], name)(*args)

    @overload(call, jit_options=_OPTIONS, strict=False)
    def _choose(*args: Any) -> Any:
        return getattr(modules[args[0].instance_class], name)

    return call


def by_number(functions: Sequence[Callable[..., Any]]) -> Callable[..., Any]:
    """Return an inner function that runs the one of ``functions`` that its first argument numbers.

    The choice is made at run time, so one compile serves them all.
    """
    first, others = functions[0], by_number(functions[1:]) if len(functions) > 1 else None
    if others is None:
        return inner(lambda number, *args: first(*args))
    return inner(lambda number, *args: first(*args) if number == 0 else others(number - 1, *args))


class _DigestLocator(caching.InTreeCacheLocator):
    """Keeps a kernel's machine code under the digest of all the code that it can reach.

    numba's own rule sees a new comment in the kernel's file, but no change to the files that it
    calls into.
    """

    def __init__(self, py_func: Callable[..., Any], py_file: str) -> None:
        super().__init__(py_func, py_file)
        self._digest = digest_of([py_func.__module__])

    def get_cache_path(self) -> str:
        return str(Path(numba.config.CACHE_DIR or super().get_cache_path(), self._digest))

    def get_source_stamp(self) -> str:
        return self._digest

    def get_disambiguator(self) -> str:
        return "0"  # in place of the function's line number
