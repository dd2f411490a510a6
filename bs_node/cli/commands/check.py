"""``hiepm check``."""

import contextlib
import sys
from pathlib import Path
from typing import Annotated

import msgspec
import typer

from bs_node.cli.options import JsonOption, ScenarioArgument, SetOption, say, scenario_from
from bs_node.cli.report import print_finding
from bs_node.scenario.loading import to_toml
from hardware.support.errors import InputError
from hardware.support.files.text_files import check_writable, make_folder, write_atomically

_FOLDER = Path("hiepm-check")
_RESULT = "result.json"


def command(
    scenario: ScenarioArgument = None,
    assignments: SetOption = None,
    baseline: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help=f"Compare with a good night's {_RESULT}."),
    ] = None,
    out: Annotated[
        Path,
        typer.Option(metavar="DIR", help=f"Where to write junit.xml, report.html and {_RESULT}."),
    ] = _FOLDER,
    junit: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the JUnit XML here instead.")
    ] = None,
    html: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the report here instead.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Pass or fail a rig against the limits in its scenario's [check] table.

    Exit status: 0 pass, 1 fail, 2 bad input, 3 no tone or no kit.
    """
    settings, stored = scenario_from(scenario, assignments), out / _RESULT
    junit, html = junit or out / "junit.xml", html or out / "report.html"
    if baseline is not None and baseline.is_dir():
        baseline /= _RESULT
    if baseline is not None and baseline.resolve() in map(Path.resolve, (stored, junit, html)):
        raise InputError(
            f"this check would overwrite its baseline, {baseline}. Copy that file somewhere safe "
            "and name the copy, or give another --out"
        )

    from bs_node.check.baseline import read_baseline
    from bs_node.check.checking import refuse_bad_check, run_check
    from bs_node.check.junit import to_junit
    from bs_node.check.page import to_html
    from bs_node.cli.waiting import explain_compiling

    good_night = {} if baseline is None else read_baseline(baseline, settings.check)
    refuse_bad_check(settings, has_baseline=baseline is not None)
    for path in (stored, junit, html):
        make_folder(path.parent)
        check_writable(path)
    # A user's turntable may print, and must not spoil the JSON.
    with explain_compiling(), contextlib.redirect_stdout(sys.stderr):
        outcome, plots = run_check(settings, good_night, say)

    document = msgspec.json.format(msgspec.json.encode(outcome)).decode() + "\n"
    if as_json:
        print(document, end="", flush=True)
    for test in sorted(outcome.tests, key=lambda test: test.status in ("fail", "error")):
        if test.status == "error":
            say(f"error: {test.detail}")
        elif not as_json:
            print_finding(test.status, f"{test.place:<7}{test.name:<21}", test.detail)
    write_atomically(junit, to_junit(outcome))
    write_atomically(stored, document)
    write_atomically(html, to_html(outcome, plots, to_toml(settings)))
    if not as_json:
        print(f"\n{outcome.verdict}. The report is {html}")
    raise typer.Exit(outcome.exit_status)
