"""The rows of controls under the plots, and the keys that do the same."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from PySide6.QtGui import QKeySequence, QShortcut
from PySide6.QtWidgets import QHBoxLayout, QVBoxLayout, QWidget

from bs_node.dashboard.controls.knobs import KNOBS
from bs_node.dashboard.controls.sender import Sender
from bs_node.dashboard.controls.widgets import Button, Face, MenuButton, Slider
from bs_node.dashboard.model import DashboardModel
from bs_node.dashboard.style import Style

# Each name's share of its row. A bare number is a gap.
_ROWS: tuple[tuple[tuple[str, int] | int, ...], ...] = (
    (("seek", 1),),
    (
        *(("pause", 66), ("step", 56), ("restart", 70), ("speed", 290), 10),
        *(("policy", 160), ("measurement", 156), ("stop", 192), ("track", 60), 10),
        *(("race", 56), ("fair", 134)),
    ),
    (
        *(("ue", 52), ("block", 56), ("step_in", 112), ("scatter", 112), ("snr", 230), 10),
        *(("back_off", 150), ("record", 66), ("record_iq", 82), 10),
        *(("view", 84), ("snapshot", 80), ("theme", 60), ("keys", 50)),
    ),
)
_SLIDER_TEXT = {"speed": 112, "snr": 92, "seek": 150}


class Action(NamedTuple):
    """A button or key that acts on the window alone, and sends nothing to the station."""

    label: str
    help: str
    key: str
    run: Callable[[], None]


class Toolbar(QWidget):
    """The rows of controls. The keys belong to ``window``, so they work with the rows hidden."""

    def __init__(
        self, window: QWidget, model: DashboardModel, sender: Sender, actions: dict[str, Action]
    ) -> None:
        super().__init__()
        self._model, self._sender = model, sender
        self.widgets: dict[str, Button] = {}
        self._shown: object = None
        self._offered: list[Any] = []
        for name, knob in KNOBS.items():
            for key, direction in zip(reversed(knob.keys), (1, -1), strict=False):
                shortcut = QShortcut(QKeySequence(key), window, partial(self.turn, name, direction))
                shortcut.setAutoRepeat(len(knob.keys) == 2 or name == "step")
            if knob.shape != "pointer":
                self.widgets[name] = self._widget_for(name)
        for name, action in actions.items():
            QShortcut(QKeySequence(action.key), window, action.run).setAutoRepeat(False)
            if action.label:
                self.widgets[name] = button = Button(action.label)
                button.setToolTip(f"{action.help} ({action.key})")
                button.pressed.connect(action.run)
        self._lay_out()
        self.widgets["seek"].hide()

    def turn(self, name: str, direction: int = 1) -> None:
        """Press a button, flip a toggle, or go to a knob's next value."""
        if self._applies(name) and (status := self._model.status) is not None:
            value = self._sender.value(name, status, self._model.ue)
            self.set(name, KNOBS[name].after(value, status, direction))

    def set(self, name: str, value: Any, ue: int | None = None) -> None:
        """Ask for a value, for the UE on show unless another is named."""
        if self._applies(name) and (status := self._model.status) is not None:
            ue = self._model.ue if ue is None else ue
            self._sender.send(name, value, status, ue)
            if name == "move":
                self._model.place(ue, value)
            elif name == "aim":
                self._model.place(ue, *value)

    def refresh(self, look: Style) -> None:
        """Show what the base station has confirmed, and mark what it has yet to."""
        model, sender, status = self._model, self._sender, self._model.status
        values = [status and sender.value(name, status, model.ue) for name in KNOBS]
        state = (look, status, model.is_live, model.ue, values, [*map(sender.is_pending, KNOBS)])
        if state == self._shown:
            return
        self._shown = state
        for name, widget in self.widgets.items():
            if name in KNOBS:
                self._refresh_knob(name, widget, look)
            elif name == "ue":
                widget.show_face(Face(look, bool(status and status.n_ues > 1), text=f"{model.ue}"))
            else:
                widget.show_face(Face(look))
        self.widgets["seek"].setVisible(status is not None and status.replay is not None)

    def _refresh_knob(self, name: str, widget: Button, look: Style) -> None:
        knob, status, ue = KNOBS[name], self._model.status, self._model.ue
        obstacle = knob.why_not(self._model.live_status)
        face = Face(look, not obstacle, self._sender.is_pending(name))
        if status is not None:
            value = self._sender.value(name, status, ue)
            lit = knob.shape == "toggle" and knob.read(status, ue)
            face = face._replace(lit=lit, text=knob.text(value, status))
            if knob.shape == "slider":
                n_steps = max(len(knob.options(status)) - 1, 1)
                face = face._replace(share=knob.place_of(value, status) / n_steps)
        widget.show_face(face)
        # Qt reads a tip as markup, so no text from a message may go into one.
        keys = " and ".join(knob.keys)
        widget.setToolTip(f"Does not apply: {obstacle}" if obstacle else f"{knob.help} ({keys})")

    def _applies(self, name: str) -> bool:
        if obstacle := KNOBS[name].why_not(self._model.live_status):
            self._sender.tell(f"{KNOBS[name].label}: does not apply", obstacle, bad=True)
        return not obstacle

    def _widget_for(self, name: str) -> Button:
        knob = KNOBS[name]
        if knob.shape == "slider":
            slider = Slider(knob.label, _SLIDER_TEXT[name])
            slider.slid.connect(partial(self._slide, name))
            slider.nudged.connect(partial(self.turn, name))
            return slider
        if knob.shape == "choice":
            chooser = MenuButton(knob.label)
            chooser.pressed.connect(partial(self._offer, name, chooser))
            chooser.chosen.connect(lambda place: self.set(name, self._offered[place]))
            return chooser
        button = Button(knob.label)
        button.pressed.connect(partial(self.turn, name, 1))
        return button

    def _slide(self, name: str, share: float) -> None:
        if (status := self._model.status) is not None:
            options = KNOBS[name].options(status)
            value = options[round(share * (len(options) - 1))]
            if value != self._sender.value(name, status, self._model.ue):
                self.set(name, value)

    def _offer(self, name: str, chooser: MenuButton) -> None:
        if (status := self._model.status) is not None:
            self._offered = list(KNOBS[name].options(status))
            chooser.offer([KNOBS[name].text(value, status) for value in self._offered])

    def _lay_out(self) -> None:
        rows = QVBoxLayout(self)
        rows.setContentsMargins(0, 0, 0, 0)
        rows.setSpacing(4)
        for entries in _ROWS:  # Tab follows the order in which they are added
            rows.addLayout(row := QHBoxLayout())
            for entry in entries:
                if isinstance(entry, int):
                    row.addStretch(entry)
                else:
                    row.addWidget(self.widgets[entry[0]], entry[1])
