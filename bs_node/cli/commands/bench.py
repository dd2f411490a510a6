"""``hiepm bench``."""

from typing import Annotated, Any

from bs_node.cli import options
from bs_node.cli.report import number, percent

_ROWS = {"station": "whole slot", "numpy_hiepm": "plain NumPy hiePM", "bare_loop": "bare loop"}


def command(
    scenario: options.ScenarioArgument = None,
    assignments: options.SetOption = None,
    seconds: Annotated[
        float, options.seconds_option("How long each of the four parts runs.")
    ] = 3.0,
    as_json: options.JsonOption = False,
) -> None:
    """Time each stage of a slot, to see whether this machine can hold the slot rate."""
    settings = options.scenario_from(scenario, assignments)

    from bs_node.bench.timing import bench
    from bs_node.cli.waiting import explain_compiling

    options.say(f"Measuring for about {4 * seconds:g} s. Leave the machine as it will be in use.")
    with explain_compiling():
        result = bench(settings, seconds)
    (options.print_json if as_json else _print_table)(result)


def _print_table(result: dict[str, Any]) -> None:
    print(f"{'µs':<18}{'median':>10}{'p99':>10}{'p99.9':>10}{'mean':>10}{'late':>9}")
    rows = {f"  {name}": row for name, row in result["stages"].items()}
    for name, row in (rows | {label: result[key] for key, label in _ROWS.items()}).items():
        times = (number(row[f"{column}_us"], ".1f") for column in ("p50", "p99", "p999", "mean"))
        late = percent(row, "late_rate") if "late_rate" in row else ""
        print(f"{name:<18}{''.join(f'{text:>10}' for text in times)}{late:>9}".rstrip())
    print(
        f"\n{result['slots_per_s']:,.0f} slots a second. Ready in {result['ready_s']:.1f} s, "
        f"with {result['tables_mb']:.1f} MB of tables."
    )
    print(_verdict(result))


def _verdict(result: dict[str, Any]) -> str:
    slots = f"{result['slot_us']:g} µs slots"
    if result["holds"] is None:
        return "The scenario is unpaced, so no slot can be late."
    if result["bare_loop"]["late_rate"] > 0.02:
        return f"Even an empty loop is often late for {slots} here: close other programs."
    if result["holds"]:
        return f"This machine holds {slots}: they are late about as rarely as an empty loop's."
    return (
        f"This machine does not hold {slots}. A timing.slot_us of "
        f"{max(result['station']['p99_us'], result['slot_us']):.0f} or more would fit 99 in 100."
    )
