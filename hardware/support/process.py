"""Starting a helper process of our own."""

import os
import subprocess
import sys

from hardware.support.errors import PeerError


def start_module(module: str, *arguments: str, stdin: int) -> subprocess.Popen[bytes]:
    """Run a module in a new Python, which must end when its standard input does.

    It is out of Ctrl-C's reach, so that it can finish its work, and it cannot print among a
    command's results.
    """
    try:
        return subprocess.Popen(
            # -P: a folder named like one of our packages, where the user stands, must not hide it.
            [sys.executable, "-P", "-m", module, *arguments],
            stdin=stdin,
            stdout=subprocess.DEVNULL,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
    except OSError as error:
        raise PeerError(f"cannot start a process for {module}: {error.strerror}") from None
