"""Chooses the driver that a scenario runs on. Nothing else does.

The drivers of real arrays are imported only if chosen, as each of a demo's processes comes here.
"""

from typing import Literal

from bs_node.backends.simulated import SimulatedDriver
from bs_node.scenario.types import Scenario
from hardware.interfaces import Driver


def select_backend(
    scenario: Scenario, job: Literal["open", "diagnose", "calibrate", "open_transmitter"] = "open"
) -> Driver:
    """Return the driver for a job: the user's own, else the kit's, else the simulator's.

    A job that the simulator cannot do goes to the kit's driver, which says what the scenario
    lacks. Where there is a kit, it has the UEs' transmitters, and all but a ``Receiver``'s rounds.
    """
    if scenario.array.steering is not None and not (
        scenario.uses_radio and job == "open_transmitter"
    ):
        from bs_node.backends.pair import PairDriver

        return PairDriver(scenario)
    wants_kit = scenario.uses_radio or scenario.radio.required
    if wants_kit and job == "open_transmitter":
        return _phaser_driver(scenario)
    if scenario.array.front_end is not None:
        from bs_node.backends.user_receiver import ReceiverDriver, users_driver

        driver = users_driver(scenario, scenario.array.front_end)
        is_kits_job = job == "open_transmitter" or (scenario.uses_radio and job != "open")
        if not (is_kits_job and isinstance(driver, ReceiverDriver)):
            return driver
    if wants_kit or not SimulatedDriver.offers(job):
        return _phaser_driver(scenario)
    return SimulatedDriver(scenario)


def _phaser_driver(scenario: Scenario) -> Driver:
    from bs_node.backends.phaser import PhaserDriver

    return PhaserDriver(scenario)
