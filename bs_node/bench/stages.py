"""Timing each stage of a slot inside a running station."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import perf_counter_ns
from typing import Any

from bs_node.station.loop import Station
from bs_node.station.pacing import Durations

STAGES = ("choose", "apply", "measure", "update", "publish")


@contextmanager
def timed_stages(station: Station, durations: dict[str, Durations]) -> Iterator[None]:
    """Put a stopwatch round each stage's methods. A slot's time in each goes to ``durations``.

    The stopwatches slow the slot down, so the whole of it is timed without them.
    """
    engine, publisher = station.engine, station.state.service.publisher
    front_end, spent_ns = engine.front_end, dict.fromkeys(STAGES, 0)

    def timed(stage: str, call: Callable[..., Any]) -> Callable[..., Any]:
        def wrapped(*arguments: Any) -> Any:
            start_ns = perf_counter_ns()
            result = call(*arguments)
            spent_ns[stage] += perf_counter_ns() - start_ns
            return result

        return wrapped

    apply, measure = timed("apply", front_end.apply), timed("measure", front_end.measure)
    slot = station.state.slot

    def apply_and_measure(handle: Any, beam: int) -> Any:
        apply(handle, beam)
        return measure(handle, beam)

    def slot_then_count() -> None:
        slot()
        for stage in STAGES:  # a batch's sending counts towards the slot after it
            durations[stage].add(spent_ns[stage])
            spent_ns[stage] = 0

    methods: list[tuple[Any, str, str]] = [(engine, "write_row", "publish")]
    methods += [(publisher, "flush", "publish")]
    for search in engine.searches:
        methods += [(search, name, "choose") for name in ("choose", "threshold_for")]
        methods += [(search, name, "update") for name in ("observe", "drift")]
    shadows = [(owner, name, timed(stage, getattr(owner, name))) for owner, name, stage in methods]
    shadows += [(front_end, "measure", apply_and_measure)]
    shadows += [(station.state, "slot", slot_then_count)]
    write_row = engine.write_row  # the others are methods, which come back of themselves
    for owner, name, shadow in shadows:
        setattr(owner, name, shadow)
    try:
        yield
    finally:
        for owner, name, _ in shadows:
            delattr(owner, name)
        engine.write_row = write_row
