"""Chooses the driver that a scenario runs on. Nothing else does."""

from typing import Literal

from bs_node.backends.phaser import PhaserDriver
from bs_node.backends.simulated import SimulatedDriver, simulated_backend
from bs_node.backends.user_receiver import ReceiverDriver, users_driver
from bs_node.scenario.types import Scenario
from hardware.interfaces import Backend, Driver

__all__ = ["Backend", "select_backend", "simulated_backend"]


def select_backend(
    scenario: Scenario, job: Literal["open", "diagnose", "calibrate", "open_transmitter"] = "open"
) -> Driver:
    """Return the driver for a job: the user's own, else the kit's, else the simulator's.

    A job that a plain ``Receiver`` or the simulator cannot do goes to the kit's driver, which
    says what the scenario lacks. A UE's transmitter is the kit's wherever there is a kit.
    """
    wants_kit = scenario.uses_radio or scenario.radio.required
    if wants_kit and job == "open_transmitter":
        return PhaserDriver(scenario)
    if scenario.array.front_end is not None:
        driver = users_driver(scenario, scenario.array.front_end)
        if driver.offers(job) or not isinstance(driver, ReceiverDriver):
            return driver
    if wants_kit or not SimulatedDriver.offers(job):
        return PhaserDriver(scenario)
    return SimulatedDriver(scenario)
