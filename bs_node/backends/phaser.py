"""A scenario's kit: its front end, its receiver for the rig's tools, and its UEs' radios."""

import logging

from bs_node.scenario.types import Scenario
from hardware.phaser import frequency_plan
from hardware.phaser.calibration import Calibration, read_calibration
from hardware.phaser.codes import N_ELEMENTS
from hardware.phaser.front_end import NOT_COHERENT, PhaserFrontEnd
from hardware.phaser.transmitter import PlutoTransmitter
from hardware.phaser.tuned_radio import Pilots
from hardware.support.errors import HiepmError, InputError

_log = logging.getLogger(__name__)


def wants_kit(scenario: Scenario) -> bool:
    """Whether the scenario is for a kit, even if it fails to say where that is."""
    return scenario.uses_radio or scenario.radio.required


def require_uris(scenario: Scenario) -> None:
    """Refuse a scenario that does not say where both halves of the kit are."""
    radio = scenario.radio
    missing = [f"radio.{key}" for key in ("phaser_uri", "pluto_uri") if getattr(radio, key) is None]
    if missing:
        raise InputError(
            f"this needs a kit, and {' and '.join(missing)} must say where it is. With the Pluto "
            "plugged into the Pi, pass --set radio.phaser_uri=ip:phaser.local --set "
            "radio.pluto_uri=ip:phaser.local:50901. With no kit, try: hiepm demo phaser --emulate"
        )


def pilots_of(scenario: Scenario) -> Pilots:
    """Return what the kit listens for. Only a lone free-running source can be searched for."""
    ues = scenario.ues
    outputs = [
        u.transmitter.output for u in ues if u.transmitter and u.transmitter.kind == "phaser"
    ]
    if len(outputs) > 1:
        raise InputError(
            "only one UE can use the Phaser's own output; give each other one a transmitter of "
            'kind = "pluto"'
        )
    unknown = len(ues) == 1 and ues[0].free_running and ues[0].transmitter is None
    carrier_hz = scenario.radio.carrier_hz or (
        None if unknown else frequency_plan.DEFAULT_CARRIER_HZ
    )
    return Pilots(carrier_hz, len(ues), outputs[0] if outputs else None)


def calibration_of(scenario: Scenario) -> Calibration | None:
    """Read the scenario's calibration, if it names one."""
    path = scenario.radio.calibration
    return None if path is None else read_calibration(path)


def check_fits_kit(scenario: Scenario) -> None:
    """Refuse what the kit cannot do."""
    array, search = scenario.array, scenario.search
    if search.measurement == "iq":
        raise InputError(f'search.measurement = "iq" cannot work on the kit: {NOT_COHERENT}')
    if array.elements != N_ELEMENTS or array.response_file is not None:
        raise InputError(
            f"the kit is a line of {N_ELEMENTS} elements, but [array] describes another array. "
            'Use the phaser preset, or start your file with preset = "phaser"'
        )


def open_kit(scenario: Scenario) -> PhaserFrontEnd:
    """Open the scenario's kit."""
    require_uris(scenario)
    check_fits_kit(scenario)
    return PhaserFrontEnd(
        scenario.radio, pilots_of(scenario), calibration_of(scenario), seed=scenario.seed
    )


def open_radio_transmitter(scenario: Scenario, ue: int, *, owner: bool = True) -> PlutoTransmitter:
    """Open the radio in the ``transmitter`` table of UE number ``ue``."""
    settings, pilots = scenario.ues[ue].transmitter, pilots_of(scenario)
    if settings is None or pilots.carrier_hz is None:
        raise InputError(
            f"UE {ue} has no radio to key. Give it one with --set ue.{ue}.transmitter.kind=phaser, "
            "for the base station too. An HB100 is always on, and needs no UE process"
        )
    if settings.kind == "phaser":
        require_uris(scenario)
    return PlutoTransmitter(
        settings,
        scenario.radio,
        carrier_hz=pilots.carrier_hz,
        ue=ue,
        n_ues=pilots.n_pilots,
        owner=owner,
    )


def turn_down(scenario: Scenario, ue: int) -> None:
    """Silence the radio of a UE whose process has gone, if it has one and it can be reached."""
    if not scenario.uses_radio or scenario.ues[ue].transmitter is None:
        return
    try:
        open_radio_transmitter(scenario, ue, owner=False).close()
    except HiepmError as error:
        _log.warning("warning: UE %d has gone, and its transmitter may be on: %s.", ue, error)
    else:
        _log.warning("warning: UE %d has gone, so its transmitter was turned down.", ue)
