"""A kit tuned to its pilots: given a beam's register codes, it returns each pilot's amplitude."""

import contextlib
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hardware.interfaces import Capture, Device
from hardware.phaser import startup
from hardware.phaser.codes import N_ELEMENTS, PLUTO_INPUT, RegisterCodes, full_gain
from hardware.phaser.frequency_plan import (
    BAND,
    CENTRE_HZ,
    PILOT_SPACING_HZ,
    SAMPLE_RATE_HZ,
    Tuning,
    pilots_hz,
)
from hardware.phaser.geometry import response_at
from hardware.phaser.link import FULL_SCALE, Link
from hardware.phaser.settings import Radio
from hardware.pilot.tone_tracker import ToneTracker
from hardware.support.errors import InputError, PeerError
from hardware.support.ndtypes import Complexes, Floats

USUAL_GAIN_DB = 6
_RETRY_PAUSE_S = 0.25


class Pilots(NamedTuple):
    """What the receiver is to listen for."""

    carrier_hz: float | None = None
    """None has it searched for."""
    n_pilots: int = 1
    output: int | None = None
    """The Phaser's own transmit port, if a UE uses one."""


class PilotReading(NamedTuple):
    """One capture."""

    amplitudes: Complexes
    """``(2, n_pilots)``: each pilot at each Pluto input, in counts."""
    clipped: bool


class TunedRadio(Device):
    """Connects to a kit, and finds its stale captures, carrier, receive gain, noise and spurs.

    ``gain_db`` is the gain to keep if it does not clip. ``key_pilot`` is called once the kit is
    set up, for a source that the set-up would silence.
    """

    def __init__(
        self,
        radio: Radio,
        pilots: Pilots,
        *,
        gain_db: int | None = None,
        key_pilot: Callable[[], None] = lambda: None,
    ) -> None:
        self.radio, self.pilots = radio, pilots
        self.link = Link(radio, pilots.output)
        self._latest: tuple[Complexes, Floats] | None = None
        with contextlib.ExitStack() as on_failure:
            on_failure.callback(self.close)
            key_pilot()
            self._start(radio.rx_gain_db if radio.rx_gain_db is not None else gain_db)
            on_failure.pop_all()

    def _start(self, gain_db: int | None) -> None:
        link, n_pilots = self.link, self.pilots.n_pilots
        self.gain_db = USUAL_GAIN_DB if gain_db is None else gain_db
        link.tune(Tuning.for_pilots(self.pilots.carrier_hz or startup.SEARCHED_HZ[0], n_pilots))
        self.n_stale = startup.count_stale(link, self.gain_db)
        self.carrier_hz = self.pilots.carrier_hz or startup.find_carrier(link, self.n_discarded)
        self.response = response_at(self.carrier_hz)
        self.tuning = Tuning.for_pilots(self.carrier_hz, n_pilots)
        link.tune(self.tuning)
        if self.radio.rx_gain_db is None:
            # Only a search proves that the pilot is on, and so that a low level is the pilot's.
            may_raise = gain_db is None and self.pilots.carrier_hz is None
            self.gain_db = startup.choose_gain(
                link, self.n_discarded, self.gain_db, may_raise=may_raise
            )
        self.noise = startup.measure_noise(link, self.n_discarded)
        self._loudest_floor = float(self.noise.power(np.ones(N_ELEMENTS)).sum())
        tones_hz = [self.tuning.dc_hz - rf_hz for rf_hz in pilots_hz(self.carrier_hz, n_pilots)]
        self.tracker = ToneTracker(BAND, tones_hz, centre_hz=CENTRE_HZ, spacing_hz=PILOT_SPACING_HZ)
        self.tracker.avoid(startup.find_spurs(link, self.n_discarded, self.tuning))
        self._keep_clear()
        self.listen(startup.broad())

    @property
    def n_discarded(self) -> int:
        """How many captures are thrown away before each one that is used."""
        return max(self.n_stale, self.radio.discard_captures)

    def listen(self, codes: RegisterCodes, position: int | None = None) -> PilotReading:
        """Apply a beam, through a memory position if given, and capture through it."""
        self.link.apply(codes, position)
        for n_discarded in (self.n_discarded, 0):
            samples = self.link.capture(n_discarded)
            heard = PilotReading(self.tracker.read(samples), BAND.is_clipped(samples))
            self._latest = samples, self.tracker.tones_hz
            # After a pause or a blockage a pilot may have drifted off. It is then read again.
            if not self.tracker.follow(samples, self._loudest_floor, heard.clipped):
                break
        if self.tracker.heard.any():
            self._keep_clear()
        return heard

    def _keep_clear(self) -> None:
        if self.pilots.output is not None:  # that UE's frequency would move with the LO
            return
        if shift_hz := self.tracker.wanted_shift_hz():
            self.tuning = self.tuning.raised(shift_hz)
            self.tracker.shift(shift_hz)
            self.link.tune(self.tuning)

    def element_powers(self, n_captures: int = 1) -> tuple[Floats, Floats]:
        """Listen to each element alone, at full gain.

        Returns each pilot's power less the noise, ``(8, n_pilots)``, and the noise, ``(8, 1)``.
        """
        noise = (self.noise.a + self.noise.b)[PLUTO_INPUT, None]
        amplitudes = [
            [self.listen(full_gain([n])).amplitudes[PLUTO_INPUT[n]] for _ in range(n_captures)]
            for n in range(N_ELEMENTS)
        ]
        return np.maximum(np.mean(np.abs(amplitudes) ** 2, axis=1) - noise, 0), noise

    def tap(self) -> Capture | None:
        """Return the latest capture."""
        if self._latest is None:
            return None
        samples, tones_hz = self._latest
        iq = samples / FULL_SCALE
        return Capture(iq, SAMPLE_RATE_HZ, self.carrier_hz, tuple(tones_hz.tolist()))

    def recover(self) -> None:
        """Connect and set the kit up as it was, trying for ``radio.retry_s``."""
        deadline_s = time.monotonic() + self.radio.retry_s
        while True:
            try:
                self.link.connect()
                self.link.tune(self.tuning)
                self.n_stale = startup.count_stale(self.link, self.gain_db)
                return
            except (PeerError, InputError) as error:  # a kit that is booting may lack devices
                if time.monotonic() >= deadline_s:
                    raise PeerError(
                        f"gave up after {self.radio.retry_s:g} s (radio.retry_s): {error}"
                    ) from None
            time.sleep(_RETRY_PAUSE_S)

    def close(self) -> None:
        self.link.close()
