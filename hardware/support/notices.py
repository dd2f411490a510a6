"""Notes and warnings about a user's input, which do not stop a run."""

import functools
import logging

from hardware.support.printable import printable

_log = logging.getLogger(__name__)


@functools.cache
def say_once(line: str) -> None:
    """Log a line that starts with ``note:`` or ``warning:``, unless this process already has."""
    _log.warning("%s", printable(line))
