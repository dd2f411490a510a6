"""``hiepm calibrate``."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from bs_node.cli import options
from bs_node.scenario.types import Scenario
from hardware.support.errors import InputError

_BAR_WIDTH = 24


def command(
    scenario: options.ScenarioArgument = None,
    assignments: options.SetOption = None,
    angle: Annotated[float, typer.Option(metavar="DEG", help="Where the source stands.")] = 0.0,
    range_m: Annotated[
        float | None,
        typer.Option("--range", metavar="METRES", help="How far away. Asked for if left out."),
    ] = None,
    verify: Annotated[
        float | None, typer.Option(metavar="DEG", help="Then check with the source at this angle.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="[default: radio.calibration, or else cal.json]")
    ] = None,
    from_adi: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="Measure nothing, but convert ADI's .pkl files."),
    ] = None,
    as_json: options.JsonOption = False,
) -> None:
    """Measure an array's gain and phase errors from a source at a known place."""
    from bs_node.backends.operator import open_operator
    from bs_node.backends.select import select_backend
    from hardware.calibration import CalibrationPlan, write_calibration
    from hardware.support.files.text_files import check_writable

    loaded = options.scenario_from(scenario, assignments, default="phaser")
    named = Path(loaded.radio.calibration or "").expanduser()
    path = out or (named if named.suffix.lower() == ".json" else Path("cal.json"))
    check_writable(path)
    driver = select_backend(loaded, "calibrate")
    if from_adi is not None:
        calibration, found_deg = driver.convert_calibration(from_adi), None
    else:
        driver.check_settings()
        plan = CalibrationPlan(angle, _range_m(loaded, range_m, driver.near_field_m), verify)
        with open_operator(loaded) as operator:
            if verify is not None:
                operator.require("--verify")
            calibration, found_deg = driver.calibrate(operator, plan, _show_progress)
    kept = write_calibration(calibration, path)
    if as_json:
        about = {"file": str(path), "verified_deg": found_deg}
        options.print_json(about | calibration.to_document())
        return
    print(*calibration.table(), sep="\n")
    if found_deg is not None:
        print(f"Verified: the source at {verify:g}° was found at {found_deg:.1f}°.")
    print(f"Saved {path}." + (f" The earlier one is now {kept}." if kept else ""))
    if path != named:
        print(f"Use it with --set radio.calibration={path}")


def _range_m(scenario: Scenario, given_m: float | None, near_field_m: float) -> float:
    from bs_node.backends.operator import ask, at_terminal

    if given_m is None and scenario.radio.truth_uri is not None:
        given_m = scenario.emulator.range_m
    elif given_m is None and not at_terminal():
        given_m = 2.0
        options.say("warning: no --range was given and there is nobody to ask, so 2 m is assumed.")
    elif given_m is None:
        answer = ask("How far is the source from the array, in metres?")
        try:
            given_m = float(answer.lower().removesuffix("m").replace(",", "."))
        except ValueError:
            raise InputError(f"the range is {answer!r}; give metres, such as 1.5") from None
    if 0 < given_m < near_field_m:
        options.say(
            f"warning: {given_m:g} m is in the array's near field, where a small error in the "
            f"source's place spoils the phases. {near_field_m:g} m or more is better."
        )
    return given_m


def _show_progress(stage: str, fraction: float) -> None:
    if sys.stderr.isatty():
        bar = ("#" * round(fraction * _BAR_WIDTH)).ljust(_BAR_WIDTH, ".")
        end = "\n" if fraction == 1 else ""
        options.say(f"\r{stage:<34}{bar} {fraction:4.0%}", end)
    elif fraction == 1:
        options.say(f"{stage}: done")
