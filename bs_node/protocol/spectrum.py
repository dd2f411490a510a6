"""From a slot's raw samples to a spectrum message."""

import numpy as np

from bs_node.protocol.messages import Spectrum
from bs_node.protocol.publisher import Publisher
from hardware.interfaces import Capture

_MOST_SAMPLES = 4096
_FLOOR = 1e-20


def publish_spectrum(publisher: Publisher, capture: Capture) -> None:
    """Publish the Hann-windowed spectrum, in which a full-scale tone on a bin reads 0 dB."""
    iq = capture.iq[:, -_MOST_SAMPLES:]
    n_samples = iq.shape[1]
    window = np.hanning(n_samples + 2)[1:-1]
    power = np.mean(np.abs(np.fft.fft(iq * window) / window.sum()) ** 2, axis=0)
    step_hz = float(capture.sample_rate_hz) / n_samples
    publisher.publish(
        Spectrum,
        carrier_hz=float(capture.carrier_hz),
        first_hz=-(n_samples // 2) * step_hz,
        step_hz=step_hz,
        levels=(10 * np.log10(np.fft.fftshift(power) + _FLOOR)).astype("<f4").tobytes(),
        tones_hz=tuple(map(float, capture.tones_hz)),
    )
