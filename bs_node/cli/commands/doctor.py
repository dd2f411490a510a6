"""``hiepm doctor``."""

import dataclasses
from pathlib import Path
from typing import Annotated

import typer

from bs_node.cli.options import JsonOption, ScenarioArgument, SetOption, print_json, scenario_from
from bs_node.cli.report import print_finding


def command(
    scenario: ScenarioArgument = None,
    assignments: SetOption = None,
    sides: Annotated[
        bool, typer.Option("--sides", help="Check the angle's sign, moving the source as asked.")
    ] = False,
    survey: Annotated[
        bool, typer.Option("--survey", help="Sweep the room, and find its strongest echo.")
    ] = False,
    plot: Annotated[
        Path | None, typer.Option(help="Survey, and save the plot as a PNG, SVG or PDF.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Check a Phaser kit and its source, and say what to do about each fault."""
    from bs_node.rig import survey as surveying
    from bs_node.rig.doctor import Doctor
    from hardware.support.files.text_files import check_writable

    if plot is not None:
        check_writable(plot)
        surveying.check_plottable(plot)
    loaded = scenario_from(scenario, assignments, default="phaser")
    doctor, findings = Doctor(loaded, sides=sides, survey=survey or plot is not None), []
    for finding in doctor.examine():
        findings.append(finding)
        if not as_json:
            print_finding(finding.status, f"{finding.check:<16}", finding.detail)
    exit_status = max(finding.exit_status for finding in findings)
    if doctor.survey is not None and plot is not None:
        surveying.save_plot(doctor.survey, plot)
    if as_json:
        checks = [{"check": f.check, "status": f.status, "detail": f.detail} for f in findings]
        found = None if doctor.survey is None else dataclasses.asdict(doctor.survey)
        print_json({"ok": not exit_status, "checks": checks, "survey": found})
    elif doctor.survey is not None:
        print(f"\n{surveying.text_plot(doctor.survey)}")
    raise typer.Exit(exit_status)
