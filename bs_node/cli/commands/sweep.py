"""``hiepm sweep``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from bs_node.cli.options import JsonOption, ScenarioArgument, SetOption, say, scenario_from
from bs_node.scenario.loading import parse_value
from hardware.errors import InputError
from hardware.text_files import check_writable, write_atomically


def command(
    scenario: ScenarioArgument = None,
    assignments: SetOption = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="TABLE.KEY=A,B,C", help="Try each of these values. May repeat."),
    ] = None,
    trials: Annotated[int, typer.Option(min=1, metavar="N", help="Trials per point.")] = 2000,
    as_json: JsonOption = False,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also save the results, as .csv or .json.")
    ] = None,
) -> None:
    """Run the search over many simulated trials, unpaced, and report it with 95% intervals."""
    settings, varied = scenario_from(scenario, assignments), _parse_vary(vary or [])
    if out is not None:
        if out.suffix.lower() not in (".csv", ".json"):
            raise InputError(f"--out {out}: the name must end in .csv or .json")
        check_writable(out)

    from bs_node.assembly.search import advice
    from bs_node.assembly.simulation import nominal_response
    from bs_node.cli.sweep_display import print_table, progress_bar
    from bs_node.cli.waiting import explain_compiling
    from bs_node.study.export import to_csv, to_json
    from bs_node.study.sweep import run_sweep, sweep_points

    points = sweep_points(settings, varied)
    notes = (advice(point.scenario, nominal_response(point.scenario)) for point in points)
    for line in dict.fromkeys(line for lines in notes for line in lines):
        say(f"note: {line}")
    with explain_compiling(), progress_bar(len(points) * trials) as advance:
        results = list(run_sweep(points, trials, advance))
    if as_json:
        print(to_json(results), end="")
    else:
        print_table(results, list(varied))
    if out is not None:
        write_atomically(out, (to_csv if out.suffix.lower() == ".csv" else to_json)(results))


def _parse_vary(options: list[str]) -> dict[str, list[Any]]:
    varied = {}
    for option in options:
        key, _, text = (part.strip() for part in option.partition("="))
        values = parse_value(f"[{text}]")
        if not isinstance(values, list):  # bare words are not TOML
            values = [parse_value(word) for word in text.split(",")]
        if not key or not values:
            raise InputError(f"--vary {option}: write it as table.key=a,b,c")
        if key in varied:
            raise InputError(f"--vary names {key} twice: give all its values at once")
        varied[key] = values
    return varied
