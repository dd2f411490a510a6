"""A user's own receiver in the place of the simulated array."""

import cmath
import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from bs_node.backends.simulated import nominal_response
from bs_node.scenario.types import Scenario
from bs_node.scenario.user_code import device_fault, load_class
from hardware.array.response import ArrayResponse
from hardware.interfaces import DROPPED, Device, FrontEnd, LoadedBeams
from hardware.support.errors import InputError
from hardware.support.ndtypes import Complexes
from sim_backend.truth import TruthSource
from sim_backend.world_messages import Truth, WorldCommand


class Receiver(Device, ABC):
    """An array of your own. Only ``listen`` must be written; ``close`` is called at the end."""

    coherent = False
    """Whether the pilot's phase holds from one slot to the next."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.array = nominal_response(scenario)
        """The response that beams are designed for. The scenario's, unless you replace it."""

    def realise(self, weights: Complexes) -> Complexes:
        """Return what the hardware makes of ``(n_beams, n_elements)`` unit-norm weights.

        Round phases and gains here, and the search will allow for it. Each row is scaled back
        to unit norm, and ``listen`` is given the result.
        """
        return weights

    @abstractmethod
    def listen(self, weights: Complexes) -> complex | None:
        """Apply one beam, and return the pilot ``wᴴx`` over the noise's rms amplitude.

        A receiver that reads only power returns its square root. None drops the round.
        """

    def begin_round(self, number: int) -> tuple[float, float] | None:
        """Start a round. To have it scored, return the true angle in degrees and SNR in dB."""
        return None


def open_user_front_end(scenario: Scenario) -> tuple[FrontEnd, TruthSource]:
    """Open the receiver that ``array.front_end`` names."""
    receiver = load_class(str(scenario.array.front_end), Receiver, "array.front_end")  # type: ignore[type-abstract]
    try:
        opened = receiver(scenario)
    except Exception as error:
        raise device_fault(error, f"{receiver.__name__}(scenario)") from error
    return adapted(opened, scenario)


def adapted(receiver: Receiver, scenario: Scenario) -> tuple[FrontEnd, TruthSource]:
    """Return an open receiver as a front end, and as a source of whatever truth it knows."""
    response = getattr(receiver, "array", None) or nominal_response(scenario)
    return _UserFrontEnd(receiver, response), _UserTruth(receiver, response)


class _UserFrontEnd(FrontEnd):
    def __init__(self, receiver: Receiver, response: ArrayResponse) -> None:
        self.response, self.coherent = response, bool(receiver.coherent)
        self._receiver, self._name = receiver, type(receiver).__name__
        self._heard = np.zeros(1, complex)
        self._open = True

    def _load(self, weights: Complexes) -> LoadedBeams:
        try:
            applied = np.array(self._receiver.realise(weights), complex, order="C")
        except Exception as error:
            raise device_fault(error, f"{self._name}.realise") from error
        norms = np.linalg.norm(applied, axis=1) if applied.shape == weights.shape else np.zeros(1)
        if not (np.isfinite(norms) & (norms > 0)).all():
            raise InputError(
                f"{self._name}.realise must return finite weights of shape {weights.shape}, with "
                "no beam all zero"
            )
        applied /= norms[:, None]
        handle = applied.copy()
        handle.flags.writeable = False
        return LoadedBeams(handle, applied)

    def measure(self, handle: Any, beam: int) -> tuple[Complexes, int]:
        if not 0 <= beam < len(handle):
            raise IndexError(f"there is no beam {beam}: {len(handle)} are loaded")
        try:
            heard = self._receiver.listen(handle[beam])
        except Exception as error:
            raise device_fault(error, f"{self._name}.listen") from error
        try:
            usable = heard is not None and cmath.isfinite(heard)
        except TypeError:
            raise InputError(
                f"{self._name}.listen returned a {type(heard).__name__}, but must return one number"
            ) from None
        self._heard[0] = heard if usable else 0
        return self._heard, 0 if usable else DROPPED

    def close(self) -> None:
        if self._open:
            self._open = False
            try:
                self._receiver.close()
            except Exception as error:
                raise device_fault(error, f"{self._name}.close") from error


class _UserTruth(TruthSource):
    """Takes the truth to be one path, at the angle and SNR that the receiver states."""

    def __init__(self, receiver: Receiver, response: ArrayResponse) -> None:
        self._receiver, self._response = receiver, response
        self._angle_deg = math.nan
        self._signal: Complexes | None = None

    def apply(self, command: WorldCommand) -> Truth:
        raise InputError("array.front_end is in use, so there is no simulated user to change")

    def begin_round(self, ue: int, number: int) -> None:
        who = f"{type(self._receiver).__name__}.begin_round"
        try:
            truth = self._receiver.begin_round(number)
        except Exception as error:
            raise device_fault(error, who) from error
        self._angle_deg, self._signal = math.nan, None
        if truth is None:
            return
        try:
            angle_deg, snr_db = map(float, truth)
        except (TypeError, ValueError):
            angle_deg = snr_db = math.nan
        if not (abs(angle_deg) <= 90 and abs(snr_db) <= 300):
            raise InputError(
                f"{who} returned {truth!r}, but must return None or (angle_deg, snr_db)"
            )
        self._angle_deg = angle_deg
        self._signal = 10 ** (snr_db / 20) * self._response.at(math.radians(angle_deg))

    def angle_deg(self, ue: int) -> float:
        return self._angle_deg

    def signal(self, ue: int) -> Complexes | None:
        return self._signal

    def poll(self) -> None:
        """There is no World to serve."""
