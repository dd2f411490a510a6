"""The line that says whether the picture can be trusted."""

import time

from bs_node.dashboard import words
from bs_node.dashboard.model import Model
from bs_node.dashboard.strips import Cell

_OLD_S = 0.5
_MANY_LATE = 0.05


def health(model: Model, n_lost: int) -> list[Cell]:
    """Return the health line's items. Those that need attention have the tone ``bad``."""
    status = model.status
    if status is None:
        return [Cell("no data yet", tone="dim")]
    late = min(max(status.n_late / max(status.n_slots, 1), 0), 1)
    # Another machine's clock may be ahead, but the data is at least as old as the silence.
    age_s = max(model.silence_s, min(time.time() - model.sent_s, 1e6))
    age = f"{age_s:.0f} s" if age_s >= 2 else f"{max(round(age_s * 1e3, -1), 10):.0f} ms"
    items = [
        (f"{words.count(model.slots_per_s if model.is_live else 0)} slots/s", False),
        (f"{late:.1%} late", late > _MANY_LATE),
        (f"{n_lost:,} messages lost", n_lost > 0),
        (f"data {age} old", age_s > _OLD_S),
    ]
    if status.n_scored > 0:
        items.append((f"missed {status.n_missed:,} of {status.n_scored:,} rounds", False))
    if model.n_refused:
        items.append((f"{model.n_refused:,} bad messages", True))
    items += [(words.plain(note), True) for note in status.notes[:4]]
    return [Cell(f"⚠ {text}" if bad else text, tone="bad" if bad else "dim") for text, bad in items]
