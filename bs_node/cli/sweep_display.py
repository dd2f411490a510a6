"""A sweep's progress bar and table."""

import functools
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress
from rich.table import Table
from rich.text import Text

from bs_node.cli.report import number, percent
from bs_node.station.results import Result


@contextmanager
def progress_bar(n_trials: int) -> Iterator[Callable[[int], None]]:
    """Yield a function that counts trials done. The bar shows only on a terminal."""
    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as progress:
        yield functools.partial(progress.advance, progress.add_task("trials", total=n_trials))


def print_table(results: Sequence[Result], varied: Sequence[str]) -> None:
    """Print a row per point, leaving out columns that say nothing."""
    columns = {key: [str(result[key]) for result in results] for key in varied} | {
        "miss": [percent(result, "miss_rate") for result in results],
        "wrong bin": [percent(result, "bin_error_rate") for result in results],
        "lock": [number(result["lock_rate"], ".1%") for result in results],
        "tracked": [number(result["tracked_rate"], ".1%") for result in results],
        "slots": [number(result["mean_slots"], ".1f") for result in results],
        "bit/s/Hz": [number(result["spectral_efficiency"]) for result in results],
    }
    shown = {name: cells for name, cells in columns.items() if set(cells) - {"-", "100.0%"}}
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for name in shown:
        table.add_column(Text(name), justify="right")
    for row in zip(*shown.values(), strict=True):
        table.add_row(*map(Text, row))
    console = Console(width=10_000)  # a figure cut short would be worse than a long line
    console.print(table)
    rounds, seconds = (sum(result[name] for result in results) for name in ("rounds", "seconds"))
    print(f"Brackets are 95% intervals. {rounds:,} rounds at {rounds / seconds:,.0f} a second.")
