"""Measures a radio again, to fix what can be fixed and to name what cannot."""

import contextlib
import logging
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hardware.interfaces.calibration import PoorFitError
from hardware.radio import channel_vector, units
from hardware.radio.calibration import focus_fault
from hardware.radio.chain_phases import measure_chain_phases
from hardware.radio.channel_vector import ChannelEstimate
from hardware.radio.dwell_scan import DwellScan, dwell_scan
from hardware.radio.plane_waves import bearing, is_a_few_paths, is_near_field, loss_beyond_echoes_db
from hardware.radio.radio import UNRESPONSIVE, Radio
from hardware.radio.stale import Staleness
from hardware.radio.tones import ToneDetector

UNSTEADY = (
    "the source is not steady: it keeps going and coming within a few readings. Send a continuous "
    "tone, or return a reading only while the tone is on"
)
_LONGEST_FOCUS_S = 3.0
_ROUGH_RESIDUAL = 2 * channel_vector.WORST_RESIDUAL
_MOST_COMPRESSION_DB = 5.0
_MOST_DEFOCUS_DB, _MOST_UNCALIBRATED_DB, _DOUBTFUL_DEFOCUS_DB = 2.0, 0.75, 0.5
_LEAST_STUCK_LEVEL = 4.0  # under this, a meter's noise floor may only have drifted
_log = logging.getLogger(__name__)


class Fault(NamedTuple):
    """Something that makes a radio's answers wrong, and that hiepm cannot fix."""

    name: str
    """The doctor's check that it fails."""
    detail: str


@dataclass
class Inspection:
    """What an inspection found. Each repair has been made, and logged as a warning."""

    has_signal: bool = True
    fault: Fault | None = None
    has_repaired: bool = False
    is_unsteady: bool = False
    doubt: str | None = None
    """A sentence on a focus that is poor, but not hopeless."""


def inspect(radio: Radio, *, may_be_slow: bool = True) -> Inspection:
    """Test the readings' timing and scale and the array's focus, with the source as it is.

    Without ``may_be_slow``, a calibrated array's focus is left out if it would take seconds.
    """
    scan = dwell_scan(radio)
    if scan.gain_control_db and _takes_back_gain(radio):
        return Inspection(has_repaired=True)
    if fault := reading_fault(radio, scan):
        return Inspection(fault=fault)
    if not scan.has_signal:
        return Inspection(has_signal=False)
    if scan.is_stuck:  # a meter's noise floor has risen a little
        radio.start()
        return Inspection(has_signal=False, has_repaired=True)
    if scan.is_flat:  # too weak to judge any further
        return Inspection()
    found = _allow_for_delay(radio, scan) if scan.is_restless else Inspection()
    if not (found.fault or found.is_unsteady):
        with contextlib.suppress(PoorFitError):  # it clips, which each slot reports
            _inspect_array(radio, found, may_be_slow)
    return found


def why_unresponsive(radio: Radio) -> str | None:
    """Return why no step could be timed, or None if the readings follow the beam after all."""
    scan = dwell_scan(radio)
    if scan.repeats or scan.gain_control_db:
        return fault.detail if (fault := reading_fault(radio, scan)) else UNRESPONSIVE
    return None if scan.has_signal and not (scan.is_flat or scan.is_late) else UNRESPONSIVE


def reading_fault(radio: Radio, scan: DwellScan) -> Fault | None:
    """Name a reader that repeats itself or sets its own gain, or a steerer that does nothing."""
    if scan.repeats:
        detail = f"{radio.reader.source_name} returns the same samples again and again"
        return Fault("readings", f"{detail}, whatever the beam. Restart the radio or its stream")
    if fall_db := scan.gain_control_db:
        detail = f"the noise falls by {fall_db:.0f} dB through a strong beam, as it does under"
        return Fault("noise", f"{detail} automatic gain control. Set the radio's gain by hand")
    if not scan.is_stuck or (radio.reader.is_meter and scan.level < _LEAST_STUCK_LEVEL):
        return None
    cause = "The steering is stuck: check that it reaches the array"
    if radio.reader.is_meter:
        cause = (
            "Either the steering is stuck, or the meter is frozen or saturated, or its gain has "
            "risen while the source is off"
        )
    level_db = 10 * np.log10(scan.level)
    return Fault(
        "readings", f"every beam reads the same, {level_db:.0f} dB over the noise. {cause}"
    )


def _takes_back_gain(radio: Radio) -> bool:
    """Set a radio up afresh if its tuner sets its gain, and say if that ended the gain control."""
    if radio.reader.tuner is None:
        return False
    radio.recover()
    if dwell_scan(radio).gain_control_db:
        return False
    _log.warning(
        "warning: something turned on automatic gain control, so %s is set up afresh.",
        radio.reader.name,
    )
    return True


def _allow_for_delay(radio: Radio, scan: DwellScan) -> Inspection:
    """Throw more readings away, if that stops them from stepping while the beam holds."""
    if not (again := dwell_scan(radio)).is_restless:  # it was the source, which has settled
        return Inspection()
    if not (scan.is_late or again.is_late):
        return Inspection(is_unsteady=True)
    before = radio.staleness
    n_known, wait_s = before or Staleness(radio.settings.discard_captures)
    for n_more in (1, 2, None):
        longer = radio.time_step() if n_more is None else Staleness(n_known + n_more, wait_s)
        if longer is not None and longer.n_readings <= n_known and longer[1] <= wait_s:
            break
        radio.allow_for(longer or before)
        if longer is not None and not dwell_scan(radio).is_restless:
            radio.allow_for(before)
            if not dwell_scan(radio).is_restless:  # it was the source, which has settled
                return Inspection()
            radio.allow_for(longer)
            _log.warning(
                "warning: the readings have begun to come late, so each slot now leaves out %s.",
                radio.discarded.describe(radio.reader.reading_noun),
            )
            return Inspection(has_repaired=True)
    radio.allow_for(before)
    again = dwell_scan(radio)
    if longer is None and again.is_late and not (scan.drops_out or again.drops_out):
        return Inspection(fault=Fault("readings", UNRESPONSIVE))
    return Inspection(is_unsteady=again.drops_out)


def _inspect_array(radio: Radio, found: Inspection, may_be_slow: bool) -> None:
    """Test the readings' unit and linearity and the focus, and refit the channels' phases."""
    if channel_vector.why_unmeasurable(radio):
        found.fault = table_meter_fault(radio)
        return
    found.has_repaired |= refit_chain_phases(radio)
    if radio.calibration is not None and not may_be_slow:
        takes_s = channel_vector.n_beams_needed(radio) * radio.slot_times_s(3).min()
        if takes_s > _LONGEST_FOCUS_S:
            return
    estimate, found.fault = measure_channel(radio)
    if found.fault is None and estimate.residual <= _ROUGH_RESIDUAL:
        found.fault = defocus_fault(radio, estimate)
    if not estimate.is_steady or (radio.calibration is None and radio.steerer.needs_calibration):
        return
    signal = radio.elements.corrected(estimate.vector)
    if loss_beyond_echoes_db(radio.response, signal) > _DOUBTFUL_DEFOCUS_DB:
        found.doubt = focus_fault(bearing(radio.response, signal)[1], radio.calibration)


def refit_chain_phases(radio: Radio) -> bool:
    """Turn a reader's channels back into line, and say if that was needed.

    The chains of a receiver with a tuner share an oscillator, and keep their calibrated phase.
    """
    detector = radio.detector
    if not isinstance(detector, ToneDetector) or radio.reader.tuner is not None:
        return False
    n_chains = len(detector.capturer.latest)
    if n_chains < 2 or (phases_rad := measure_chain_phases(radio, n_chains)) is None:
        return False
    detector.chain_gains = detector.chain_gains * np.exp(-1j * phases_rad)
    turns = ", ".join(f"{phase:+.0f}°" for phase in np.rad2deg(phases_rad))
    _log.warning("warning: the channels' phases are off by %s, which is now corrected.", turns)
    return True


def measure_channel(radio: Radio) -> tuple[ChannelEstimate, Fault | None]:
    """Measure the channel vector, and name readings that are in the wrong unit or compressed."""
    if not radio.reader.is_meter:
        estimate = channel_vector.estimate_channel(radio)
    else:
        weights, powers = channel_vector.retrieval_powers(radio)
        estimate = channel_vector.estimate_from_powers(weights, powers)
        if unit := units.wrong_unit_of_meter(weights, powers):
            return estimate, Fault("unit", f"the readings are in the wrong unit, with {unit}")
        if units.piles_up_at_top(powers, share=0.1):
            return estimate, _saturation(
                "many beams read exactly the same, at the top of its range"
            )
    # A meter that compresses spoils the fit to its own readings, so a rough fit is tested too.
    is_rough_meter = radio.reader.is_meter and estimate.residual <= _ROUGH_RESIDUAL
    if (estimate.is_steady or is_rough_meter) and radio.steerer.chain_of_element is None:
        matched = radio.steerer.prepare(estimate.vector[None] * radio.elements.live)
        expected = abs(np.vdot(matched.weights[0], estimate.vector)) ** 2
        readings = radio.readings(matched, 0, n_looks=4)
        short_db = 10 * np.log10(expected / max(abs(r.combined[0]) ** 2 + 1 for r in readings))
        if short_db > _MOST_COMPRESSION_DB and not readings[0].clipped:
            return estimate, _saturation(f"the best beam reads {short_db:.0f} dB less than it must")
    return estimate, None


def table_meter_fault(radio: Radio) -> Fault | None:
    """Name a meter that saturates or drops the sign, from the readings through a table's beams."""
    if not radio.reader.is_meter or radio.steerer.table is None:
        return None
    powers = radio.powers(radio.scanned)[0][:, 0]
    is_above_0_dbm = radio.detector.noise_floor() > 1
    if is_above_0_dbm and units.is_upside_down(radio.response, radio.scanned.weights, powers):
        return Fault("unit", f"the readings are in the wrong unit, with {units.SIGN_TURNED}")
    if units.piles_up_at_top(powers, share=0.35):
        return _saturation("many beams read exactly the same, at the top of its range")
    return None


def _saturation(sign: str) -> Fault:
    return Fault(
        "clipping", f"the reader saturates: {sign}. Lower its gain, or move the source back"
    )


def defocus_fault(radio: Radio, estimate: ChannelEstimate) -> Fault | None:
    """Name an array whose phases are so far off that its beams point the wrong way."""
    signal = radio.elements.corrected(estimate.vector)
    is_expected = radio.calibration is None and radio.steerer.needs_calibration
    loss_db = loss_beyond_echoes_db(radio.response, signal)
    if loss_db <= (_MOST_UNCALIBRATED_DB if is_expected else _MOST_DEFOCUS_DB):
        return None
    if is_near_field(radio.response, signal):
        return None
    if not is_expected and is_a_few_paths(radio.response, signal):
        return None
    cause, advice = "the array is not calibrated", ", then set radio.calibration"
    if radio.calibration is not None:
        cause, advice = "the calibration does not focus the beam", " again"
    return Fault(
        "calibration",
        f"{cause}: its elements' phases cost {loss_db:.1f} dB more than echoes explain, so its "
        f"angles would be wrong. Run hiepm calibrate{advice}",
    )
