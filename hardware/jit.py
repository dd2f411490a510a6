"""How per-slot code is compiled."""

import functools
import hashlib
import inspect
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import overload

F = TypeVar("F", bound=Callable[..., Any])

_PACKAGES = ("hardware", "sim_backend", "bs_node")
# Reordering lets sums vectorise. Infinities and NaN keep their meaning.
_FASTMATH = {"reassoc", "contract", "arcp", "nsz"}


def kernel(function: F) -> F:
    """Compile ``function`` on first use and cache the result on disk.

    A kernel steps preallocated state and may not allocate: reference counting is off, as it
    would cost more than the arithmetic.

    numba's own cache notices a change to a kernel's file, but not to the files of the kernels it
    calls. So the cache folder is named after the text of all of them.
    """
    user_folder = numba.config.CACHE_DIR
    root = Path(user_folder) if user_folder else Path(inspect.getfile(function)).parent
    numba.config.CACHE_DIR = str(root / "__pycache__" / _digest(function.__module__))
    try:
        compile_ = numba.njit(
            cache=True, nogil=True, fastmath=_FASTMATH, error_model="numpy", _nrt=False
        )
        return cast(F, compile_(function))
    finally:
        numba.config.CACHE_DIR = user_folder


def pinned(function: F, *example: Any) -> F:
    """Compile a kernel now for arguments like ``example``, and return that version alone.

    Calling it skips numba's look at the argument types, which takes longer than most kernels do.
    So it must only ever be given arrays of the example's kinds.
    """
    if not hasattr(function, "compile"):  # NUMBA_DISABLE_JIT is set, for debugging
        return function
    return cast(F, function.compile(tuple(map(numba.typeof, example))))


def by_state_type(kernels: dict[type, Callable[..., Any]]) -> Callable[..., Any]:
    """Return a function that calls the kernel listed for its first argument's class.

    Inside another kernel the choice is made at compile time.
    """

    def call(state: Any, *args: Any) -> Any:
        return kernels[type(state)](state, *args)

    @overload(call, jit_options={"_nrt": False, "forceinline": True})
    def _compiled(state, *args):  # type: ignore[no-untyped-def]  # numba compares signatures
        chosen = kernels[state.instance_class]
        return lambda state, *args: chosen(state, *args)

    return call


@functools.cache
def _digest(module_name: str) -> str:
    """Hash a module's text and that of the project modules it imports names from."""
    module = sys.modules[module_name]
    digest = hashlib.sha256(Path(inspect.getfile(module)).read_bytes())
    owners = {
        value.__name__ if inspect.ismodule(value) else str(getattr(value, "__module__", ""))
        for value in vars(module).values()
    }
    for owner in sorted(owners - {module_name}):
        if owner.split(".")[0] in _PACKAGES:
            digest.update(_digest(owner).encode())
    return digest.hexdigest()[:12]
