"""Keeps each kernel's machine code on disk. A cache that fails only ever costs a compile.

numba's own cache sees a new comment in a kernel's file, but no change to the files that it calls
into, and it stops the program at a damaged file or a folder that it cannot write.
"""

import contextlib
import hashlib
import inspect
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, compiler, serialize
from numba.misc.appdirs import AppDirs

from hardware.support.code_digest import digest_of

_CHECKSUM_BYTES = hashlib.sha256().digest_size


class KernelCache(caching.NullCache):
    """One file for each kernel and set of argument types: a checksum, then the pickled code.

    The file's folder is named by the digest of all the code that the kernel can reach.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the kernel as it was compiled before, or None if no sound copy is found."""
        context.refresh()
        for path in self._paths(signature, context.codegen()):
            with contextlib.suppress(OSError):
                content = path.read_bytes()
                checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
                if checksum == hashlib.sha256(code).digest():
                    return compiler.CompileResult._rebuild(context, *pickle.loads(code))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Keep a compiled kernel in the first place that can be written, if there is one."""
        if compiled.library.has_dynamic_globals:
            return  # its code holds addresses in this process
        code = serialize.dumps(compiled._reduce())
        for path in self._paths(signature, compiled.codegen):
            unfinished = path.with_suffix(f".{uuid.uuid4().hex[:8]}")
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                unfinished.write_bytes(hashlib.sha256(code).digest() + code)
                os.replace(unfinished, path)
                return
            except OSError:
                with contextlib.suppress(OSError):
                    unfinished.unlink()

    def _paths(self, signature: Any, codegen: Any) -> list[Path]:
        """Return where the file may be: in NUMBA_CACHE_DIR or beside the code, then the user's."""
        function = self._function
        made_by = (numba.__version__, sys.implementation.cache_tag, codegen.magic_tuple())
        key = hashlib.sha256(f"{function.__module__}{signature}{made_by}".encode()).hexdigest()
        name = Path(digest_of([function.__module__]), f"{function.__name__}-{key[:16]}.kernel")
        beside_code = Path(inspect.getfile(function)).parent / "__pycache__"
        users_own = AppDirs("hiepm", appauthor=False).user_cache_dir
        return [Path(folder, name) for folder in (numba.config.CACHE_DIR or beside_code, users_own)]
