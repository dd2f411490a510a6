"""``hiepm codebook``."""

from pathlib import Path
from typing import Annotated

import typer

from bs_node.cli.options import ScenarioArgument, SetOption, check_output, say, scenario_from


def command(
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where to save it: .csv or .mat.")],
    scenario: ScenarioArgument = None,
    assignments: SetOption = None,
) -> None:
    """Save a scenario's tree of beams. Load one with --set search.codebook_file=FILE."""
    settings = scenario_from(scenario, assignments)
    check_output("--out", out, ".csv", ".mat")

    from bs_node.backends.simulated import nominal_response
    from bs_node.engine.design import tree_weights
    from hardware.array.codebook_file import write_codebook

    weights = tree_weights(settings, nominal_response(settings))
    write_codebook(out, weights)
    say(f"Saved {len(weights)} beams of {weights.shape[1]} elements in {out}.")
