"""Following a base station from another process."""

import time

import msgspec
import zmq

from bs_node.telemetry.control import Beams, ControlReply, GetCodebook
from bs_node.telemetry.messages import Published, Status
from hardware.errors import InputError
from hardware.messaging import Client, decode
from hardware.sockets import Sockets, split_address

_MOST_PER_POLL = 500
_ASK_AGAIN_S = 1.0


class Subscriber:
    """Receives telemetry, and keeps the latest status and codebook through restarts."""

    def __init__(self, sockets: Sockets, address: str) -> None:
        self._sockets = sockets
        self._host = split_address(address, "network.telemetry")[0]
        self._socket = sockets.connect(zmq.SUB, address, "network.telemetry")
        self._socket.subscribe(b"")
        self._decoder = msgspec.msgpack.Decoder(Published)
        self._control: Client | None = None
        self._next_ask_s = 0.0
        self._last: tuple[str, int] = ("", 0)
        self.status: Status | None = None
        self.beams: Beams | None = None
        """The codebook for ``status``, once it has arrived."""
        self.n_lost = 0
        """The messages of this run that were sent but not received."""

    def poll(self, timeout_s: float = 0.0) -> list[Published]:
        """Return the messages that have arrived, waiting up to ``timeout_s`` for the first."""
        messages: list[Published] = []
        for i in range(_MOST_PER_POLL):
            if not self._socket.poll(0 if i else round(timeout_s * 1e3)):
                break
            try:
                messages.append(decode(self._decoder, self._socket.recv()))
            except InputError:
                continue
            self._note(messages[-1])
        self._fetch_beams()
        return messages

    def _note(self, message: Published) -> None:
        run_id, seq = self._last
        self.n_lost = self.n_lost + max(message.seq - seq - 1, 0) if message.run_id == run_id else 0
        self._last = message.run_id, message.seq
        if isinstance(message, Status):
            if self.status is None or self.status.control_port != message.control_port:
                self._connect_control(message.control_port)
            self.status = message
            if self.beams is not None and not self._is_current(self.beams):
                self.beams = None

    def _connect_control(self, port: int) -> None:
        if self._control is not None:
            self._control.socket.close()
        self._control = Client(
            self._sockets, f"tcp://{self._host}:{port}", "network.control", ControlReply
        )

    def _is_current(self, beams: Beams) -> bool:
        status = self.status
        return status is not None and (beams.run_id, beams.config_epoch) == (
            status.run_id,
            status.config_epoch,
        )

    def _fetch_beams(self) -> None:
        if self._control is None or self.beams is not None:
            return
        reply = self._control.receive()
        if isinstance(reply, Beams) and self._is_current(reply):
            self.beams = reply
        elif time.monotonic() >= self._next_ask_s and self._control.send(GetCodebook()):
            self._next_ask_s = time.monotonic() + _ASK_AGAIN_S
