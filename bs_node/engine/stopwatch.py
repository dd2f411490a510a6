"""Timing a runner's slots by a clock that is handed in."""

from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from hardware.interfaces import FrontEnd

P = ParamSpec("P")
T = TypeVar("T")


class Stopwatch:
    """Adds up the time spent in the functions that it is given."""

    def __init__(self, clock_s: Callable[[], float]) -> None:
        self._clock_s, self.total_s = clock_s, 0.0

    def timed(self, function: Callable[P, T]) -> Callable[P, T]:
        """Return a function that does the same, and adds its time to ``total_s``."""

        def run(*arguments: P.args, **options: P.kwargs) -> T:
            start_s = self._clock_s()
            result = function(*arguments, **options)
            self.total_s += self._clock_s() - start_s
            return result

        return run


class TimedFrontEnd:
    """Stands in for a front end, and times its measurements."""

    def __init__(self, front_end: FrontEnd, stopwatch: Stopwatch) -> None:
        self._front_end, self.measure = front_end, stopwatch.timed(front_end.measure)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._front_end, name)
