"""Whether a window can be opened here. Qt aborts the process when it cannot, so ask first."""

import importlib.util
import os
import subprocess
import sys

from bs_node.extras import install_command

_PROBE = "from PySide6.QtWidgets import QApplication; QApplication([])"
_PROBE_TIMEOUT_S = 30


def why_no_window() -> str:
    """Return what stands in the way of a window, or an empty string if nothing does."""
    if importlib.util.find_spec("PySide6") is None:
        return f"Qt is not installed (add it with: {install_command('gui')})"
    if sys.platform in ("win32", "darwin"):
        return ""
    if not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))):
        return "there is no display"
    try:
        probe = subprocess.run(
            [sys.executable, "-P", "-c", _PROBE],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=_PROBE_TIMEOUT_S,
            check=False,
        )
    except subprocess.TimeoutExpired:
        return "the display does not answer"
    if probe.returncode == 0:
        return ""
    lines = probe.stderr.strip().splitlines() or ["it gave no reason"]
    return f"Qt cannot open the display ({lines[-1 if 'Traceback' in lines[0] else 0]})"
