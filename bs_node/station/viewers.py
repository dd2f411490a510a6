"""What the base station does for its viewers: telemetry, status and answers to their requests."""

import numpy as np

from bs_node.scenario.types import Scenario
from bs_node.station.aligner import Aligner
from bs_node.station.pacing import Pacer
from bs_node.telemetry.control import Beams, GetCodebook
from bs_node.telemetry.messages import Status
from bs_node.telemetry.publisher import Publisher
from hardware.messaging import Server
from hardware.sockets import Sockets, split_address


class Viewers:
    """The telemetry and control sockets. They are bound first, so a busy port is found at once."""

    def __init__(self, sockets: Sockets, scenario: Scenario) -> None:
        self._scenario = scenario
        self.publisher = Publisher(sockets, scenario.network.telemetry, scenario.search.bins)
        self.control = Server(sockets, scenario.network.control, "network.control", GetCodebook)
        self._control_port = split_address(self.control.address, "network.control")[1]

    def show(self, aligner: Aligner) -> None:
        """Publish this aligner's slots from now on."""
        aligner.sink = self.publisher
        self._aligner = aligner
        self._beams = describe_beams(aligner, self.publisher.run_id, self.publisher.config_epoch)

    def poll(self) -> None:
        """Answer the requests that are waiting."""
        self.control.answer(lambda request: self._beams)

    def send_status(self, activity: str, pacer: Pacer) -> None:
        """Publish the settings and the running totals."""
        aligner, search = self._aligner, self._scenario.search
        sums = [tally.sums[0] for tally in aligner.tallies]
        self.publisher.publish(
            Status,
            control_port=self._control_port,
            activity=activity,
            sector_deg=search.sector_deg,
            n_bins=search.bins,
            n_elements=aligner.front_end.response.n_elements,
            n_ues=len(aligner.searches),
            policy=search.policy,
            measurement=aligner.measurement,
            model=search.model,
            tracking=search.track,
            has_truth=aligner.witness is not None,
            pace_us=pacer.period_ns / 1e3,
            notes=aligner.front_end.notes,
            n_slots=pacer.work.n,
            n_late=pacer.n_late,
            n_rounds=int(sum(each["n_rounds"] for each in sums)),
            n_scored=int(sum(each["n_scored"] for each in sums)),
            n_missed=int(sum(each["n_missed"] for each in sums)),
        )


def describe_beams(aligner: Aligner, run_id: str, config_epoch: int) -> Beams:
    """Return an aligner's codebook, with enough angles to draw each lobe."""
    response = aligner.front_end.response
    angles_rad = np.linspace(*response.range_rad, np.clip(11 * response.n_elements, 360, 2880) + 1)
    return Beams(
        run_id=run_id,
        config_epoch=config_epoch,
        n_elements=response.n_elements,
        n_bins=aligner.codebook.cover.shape[1],
        weights=aligner.loaded.weights.astype("<c8").tobytes(),
        cover=aligner.codebook.cover.tobytes(),
        angles_deg=np.rad2deg(angles_rad).tolist(),
        response=response.at(angles_rad).astype("<c8").tobytes(),
    )
