"""How per-slot code is compiled.

Compiled code steps preallocated state and may not allocate: reference counting is off, as it
would cost more than the arithmetic.
"""

import functools
import hashlib
import inspect
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import overload, register_jitable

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
_PROJECT_IMPORT = re.compile(
    r"^from ((?:hardware|sim_backend|bs_node)\S*) import (\([^)]*|.*)", re.MULTILINE
)


def kernel(function: F) -> F:
    """Compile ``function`` on its first call from Python, and cache the result on disk.

    numba's own cache notices a change to a kernel's file, but not to the files it calls into. So
    the cache folder is named after the text of all of them.
    """
    user_folder = numba.config.CACHE_DIR
    root = Path(user_folder) if user_folder else Path(inspect.getfile(function)).parent
    numba.config.CACHE_DIR = str(root / "__pycache__" / _digest(function.__module__))
    try:
        return cast(F, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = user_folder


def inner(function: F) -> F:
    """Mark a function that only kernels call. It compiles faster, having no Python entry."""
    return cast(F, register_jitable(**_OPTIONS)(function))


def pinned(function: F, *example: Any) -> F:
    """Compile a kernel now for arguments like ``example``, and return that version alone.

    Calling it skips numba's look at the argument types, which takes longer than most kernels do.
    So it must only ever be given arrays of the example's kinds.
    """
    return cast(F, cast(Any, function).compile(tuple(map(numba.typeof, example))))


def by_state_type(functions: dict[type, Callable[..., Any]]) -> Callable[..., Any]:
    """Return an inner function that runs the one listed for its first argument's class.

    The choice is made at compile time. The listed functions must share their argument names.
    """

    def call(*args: Any) -> Any:
        return functions[type(args[0])](*args)

    @overload(call, jit_options=_OPTIONS, strict=False)
    def _choose(*args: Any) -> Callable[..., Any]:
        return functions[args[0].instance_class]

    return call


@functools.cache
def _digest(module_name: str) -> str:
    """Hash a module's text and that of the project modules it imports from."""
    text = Path(inspect.getfile(sys.modules[module_name])).read_text(encoding="utf-8")
    digest = hashlib.sha256(text.encode())
    for source, names in _PROJECT_IMPORT.findall(text):
        submodules = [f"{source}.{name}" for name in re.findall(r"\w+", names)]
        for imported in (source, *submodules):
            if imported in sys.modules:
                digest.update(_digest(imported).encode())
    return digest.hexdigest()[:12]
