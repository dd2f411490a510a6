"""``hiepm calibrate``."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from bs_node.cli.options import (
    JsonOption,
    ScenarioArgument,
    SetOption,
    print_json,
    say,
    scenario_from,
)
from bs_node.scenario.types import Scenario
from hardware.support.errors import InputError

_BAR_WIDTH = 24


def command(
    scenario: ScenarioArgument = None,
    assignments: SetOption = None,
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
    as_json: JsonOption = False,
) -> None:
    """Measure a Phaser kit's gain and phase errors from a source at a known place."""
    from bs_node.backends.phaser import require_uris
    from bs_node.rig.calibration import calibrate_kit
    from hardware.phaser.calibration import read_calibration, write_calibration
    from hardware.support.files.text_files import check_writable

    loaded = scenario_from(scenario, assignments, default="phaser")
    named = Path(loaded.radio.calibration or "").expanduser()
    path = out or (named if named.suffix.lower() == ".json" else Path("cal.json"))
    check_writable(path)
    if from_adi is not None:
        calibration, found_deg = read_calibration(from_adi), None
    else:
        require_uris(loaded)
        calibration, found_deg = calibrate_kit(
            loaded,
            angle_deg=angle,
            range_m=_range_m(loaded, range_m),
            verify_deg=verify,
            progress=_show_progress,
        )
    kept = write_calibration(calibration, path)
    if as_json:
        print_json({"file": str(path), "verified_deg": found_deg, **calibration.to_document()})
        return
    print("Channels, dB ", *(f"{value:7.2f}" for value in calibration.channel_db))
    print("Gain factors ", *(f"{value:7.3f}" for value in calibration.gain))
    print("Phases, °    ", *(f"{value:7.1f}" for value in calibration.phase_deg))
    if found_deg is not None:
        print(f"Verified: the source at {verify:g}° was found at {found_deg:.1f}°.")
    print(f"Saved {path}." + (f" The earlier one is now {kept}." if kept else ""))
    if path != named:
        print(f"Use it with --set radio.calibration={path}")


def _range_m(scenario: Scenario, given_m: float | None) -> float:
    from bs_node.rig.operator import ask
    from hardware.phaser.geometry import NEAR_FIELD_M

    if given_m is None and scenario.radio.truth_uri is not None:
        given_m = scenario.emulator.range_m
    elif given_m is None and not sys.stdin.isatty():
        given_m = 2.0
        say("warning: no --range was given and there is nobody to ask, so 2 m is assumed.")
    elif given_m is None:
        answer = ask("How far is the source from the array, in metres?")
        try:
            given_m = float(answer.lower().removesuffix("m").replace(",", "."))
        except ValueError:
            raise InputError(f"the range is {answer!r}; give metres, such as 1.5") from None
    if 0 < given_m < NEAR_FIELD_M:
        say(
            f"warning: {given_m:g} m is in the array's near field, where a small error in the "
            f"source's place spoils the phases. {NEAR_FIELD_M:g} m or more is better."
        )
    return given_m


def _show_progress(stage: str, fraction: float) -> None:
    if sys.stderr.isatty():
        bar = ("#" * round(fraction * _BAR_WIDTH)).ljust(_BAR_WIDTH, ".")
        end = "\n" if fraction == 1 else ""
        say(f"\r{stage:<34}{bar} {fraction:4.0%}", end)
    elif fraction == 1:
        say(f"{stage}: done")
