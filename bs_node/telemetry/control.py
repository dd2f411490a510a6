"""The requests on the control socket, and their replies."""

import numpy as np

from hardware.arrays import Bools, Complexes, Floats
from hardware.messaging import Exchange


class GetCodebook(Exchange, tag="get_codebook", kw_only=True):
    """Ask for the beams that the telemetry's ``beam`` numbers refer to."""


class Beams(Exchange, tag="beams", kw_only=True):
    """The codebook as really applied, and the array response with which to draw it."""

    run_id: str
    config_epoch: int
    n_elements: int
    n_bins: int
    weights: bytes
    """``(n_beams, n_elements)`` little-endian complex64."""
    cover: bytes
    """``(n_beams, n_bins)``, a byte each: 1 where the beam is meant to probe the bin."""
    angles_deg: list[float]
    response: bytes
    """``(len(angles_deg), n_elements)`` little-endian complex64."""

    def weights_of(self, beam: int) -> Complexes:
        """Return a beam's weights, ``(n_elements,)``."""
        return np.frombuffer(self.weights, "<c8").reshape(-1, self.n_elements)[beam].astype(complex)

    def cover_of(self, beam: int) -> Bools:
        """Return the bins that a beam probes, ``(n_bins,)``."""
        return np.frombuffer(self.cover, np.uint8).reshape(-1, self.n_bins)[beam] != 0

    def gain_db(self, beam: int) -> Floats:
        """Return ``|wᴴa|²`` in dB at each of ``angles_deg``."""
        response = np.frombuffer(self.response, "<c8").reshape(-1, self.n_elements)
        return 10 * np.log10(np.abs(response @ self.weights_of(beam).conj()) ** 2 + 1e-9)


ControlRequest = GetCodebook
ControlReply = Beams
