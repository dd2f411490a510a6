"""``hiepm presets``."""

from typing import Annotated

import typer

from bs_node.scenario.loading import load_scenario, presets, to_toml

_HEADING = """\
# Every key of {name}. hiepm demo changes no key that a file holds, so to keep its own choices,
# such as when to stop, write preset = "{name}" and only the keys that you change.
"""


def command(
    name: Annotated[str | None, typer.Argument(help="Print this one as a scenario file.")] = None,
) -> None:
    """List the built-in scenarios, or print one to start your own from."""
    if name is not None:
        heading = _HEADING.format(name=name) if name in presets() else ""
        print(heading + to_toml(load_scenario(name)), end="")
        return
    for preset, text in presets().items():
        print(f"{preset:<8} {text.splitlines()[0].removeprefix('# ')}")
