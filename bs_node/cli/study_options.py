"""The options that ``sweep`` and ``figures`` share."""

import importlib.util
from typing import Annotated

import typer

from hardware.support.errors import InputError

WorkersOption = Annotated[
    int | None,
    typer.Option(min=1, max=1024, metavar="N", help="Cores to use. All of them by default."),
]
SchedulerOption = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Run on the Dask cluster at tcp://HOST:PORT."),
]
FreshOption = Annotated[
    bool, typer.Option("--fresh", help="Start again, and do not resume an interrupted run.")
]


def need_matplotlib() -> None:
    """Refuse now, and not after the work, if nothing can be drawn."""
    if importlib.util.find_spec("matplotlib") is None:
        raise InputError("drawing needs matplotlib: pip install 'hiepm[plots]'")
