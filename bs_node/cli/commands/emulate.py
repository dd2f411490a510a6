"""``hiepm emulate``."""

import contextlib
import json
from pathlib import Path
from typing import Annotated

import typer

from bs_node.cli.options import JsonOption, ScenarioArgument, SetOption, say, scenario_from


def command(
    scenario: ScenarioArgument = None,
    assignments: SetOption = None,
    out: Annotated[
        Path | None, typer.Option(help="Write a new scenario file that points at the emulator.")
    ] = None,
    fault: Annotated[
        str | None,
        typer.Option(
            metavar="KIND=VALUE",
            help="Start nothing, but give the running emulator a fault: freeze=SECONDS, "
            "disconnect=SECONDS, delay=MICROSECONDS or dead=ELEMENT,...",
        ),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Serve an emulated Phaser and Pluto on this machine, until Ctrl-C."""
    from bs_node.assembly.emulator import open_emulator, send_fault, write_scenario

    loaded = scenario_from(scenario, assignments, default="phaser")
    if fault is not None:
        send_fault(loaded, fault)
        return
    with contextlib.suppress(KeyboardInterrupt), open_emulator(loaded) as emulation:
        radio = emulation.scenario.radio
        uris = {key: getattr(radio, key) for key in ("phaser_uri", "pluto_uri", "truth_uri")}
        if out is not None:
            write_scenario(emulation.scenario, out)
        if as_json:  # on one line, since the output stays open
            print(json.dumps(uris | {"ue_uris": emulation.kit.ue_uris}), flush=True)
        options = " ".join(f"--set radio.{key}={uri}" for key, uri in uris.items())
        for ue, uri in emulation.kit.ue_uris.items():
            options += f" --set ue.{ue}.transmitter.uri={uri}"
        say("Emulating a Phaser and its Pluto. Ctrl-C ends it. In another terminal, try:")
        say(f"  hiepm doctor {out}" if out else f"  hiepm doctor {scenario or 'phaser'} {options}")
        emulation.serve()
