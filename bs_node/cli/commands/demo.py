"""``hiepm demo``."""

import contextlib
import math
import tempfile
from pathlib import Path
from typing import Annotated, Any

import typer

from bs_node.cli.options import ScenarioArgument, SetOption, say, scenario_from, seconds_option
from bs_node.scenario.loading import DEFAULT_PRESET, changed, parse_overrides, to_toml
from bs_node.scenario.types import Scenario

_WINDOW_PACE_US = 250_000
_WINDOW_PAUSE_S = 2.5
_WINDOW_PATIENCE_S = 15.0
_TERMINAL_PACE_US = 20_000
_TERMINAL_PAUSE_S = 0.3
_TERMINAL_SECONDS = 4.0


def command(
    scenario: ScenarioArgument = None,
    assignments: SetOption = None,
    seconds: Annotated[float | None, seconds_option("End the demo after this long.")] = None,
    emulate: Annotated[
        bool, typer.Option("--emulate", help="Start and calibrate an emulated Phaser kit first.")
    ] = False,
) -> None:
    """Start a base station, a UE and the dashboard, slow enough to watch, and end them together."""
    from bs_node.backends.select import select_backend
    from bs_node.cli.demo_processes import Children
    from bs_node.dashboard.display import why_no_window
    from bs_node.scenario.sockets import on_free_ports

    settings = scenario_from(scenario, assignments, "phaser" if emulate else DEFAULT_PRESET)
    driver = select_backend(settings)
    if emulate or driver.is_kit:
        from bs_node.cli import demo_kit

        settings = demo_kit.with_demo_defaults(settings, scenario, assignments, emulate=emulate)
    settings = remembering(settings, scenario, assignments)
    if not emulate:
        driver.check_settings()
    obstacle = why_no_window()
    if obstacle:
        seconds = seconds or _TERMINAL_SECONDS
        say(f"No window: {obstacle}. Running in the terminal for {seconds:g} s instead.")
    simulated = driver.simulated and not emulate
    settings = _for_an_audience(on_free_ports(settings), windowed=not obstacle, simulated=simulated)
    with (
        contextlib.suppress(KeyboardInterrupt),
        tempfile.TemporaryDirectory(prefix="hiepm-demo-") as folder,
        Children() as children,
    ):
        if emulate:
            settings = demo_kit.start_emulator(settings, children, Path(folder))
        file, addresses = Path(folder, "demo.toml"), Path(folder, "addresses.json")
        file.write_text(to_toml(settings), encoding="utf-8")
        children.start("run", str(file), "--addresses", str(addresses))
        listening = children.read_addresses(addresses)
        where = [str(file), *(f"--set=network.{key}={value}" for key, value in listening.items())]
        windows, watching = [], Path(folder, "watching")
        if not obstacle:  # before any UE, so that the first round is seen from its first slot
            windows.append(children.start("dashboard", *where, f"--ready={watching}"))
            children.wait(windows, _WINDOW_PATIENCE_S, until=watching.exists)
        for index, ue in enumerate(settings.ues):
            if not ue.free_running:
                children.start("ue", *where, f"--index={index}", "--rounds=0")
        children.wait(windows, seconds or math.inf)


def remembering(settings: Scenario, source: str | None, assignments: list[str] | None) -> Scenario:
    """Have a model that can learn the level remember it, unless the user said otherwise."""
    from bs_node.backends.phaser_scenario import stated_keys

    stated = stated_keys(source, parse_overrides(assignments or ()))
    if "search.remember_level" in stated or settings.search.model_traits.is_told_gain:
        return settings
    return changed(settings, {"search.remember_level": True})


def _for_an_audience(settings: Scenario, *, windowed: bool, simulated: bool) -> Scenario:
    """Slow the slots and add a UE process, unless the scenario says otherwise."""
    pause_s = _WINDOW_PAUSE_S if windowed else _TERMINAL_PAUSE_S
    changes: dict[str, Any] = {}
    if settings.timing.pace_us is None:
        pace_us = _WINDOW_PACE_US if windowed and not settings.search.track else _TERMINAL_PACE_US
        changes["timing.pace_us"] = max(pace_us, settings.timing.slot_us)
    if not settings.ue and simulated:  # a real source is always on, unless the scenario has UEs
        changes["ue"] = [{"pause_s": pause_s}]
    elif any(ue.free_running for ue in settings.ues):
        changes["timing.hold_s"] = settings.timing.hold_s or pause_s
    return changed(settings, changes)
