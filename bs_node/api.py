"""hiepm's public Python names. These keep working from release to release; no others are promised.

docs/python.md describes the search's names, and docs/messages.md the client's. Each is imported
when first used, so a script that only watches a base station never loads the compiler.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bs_node.backends.user_receiver import Receiver
    from bs_node.protocol.client import Subscriber, subscribe
    from bs_node.protocol.control import (
        BackOff,
        Beams,
        Configure,
        Pause,
        Record,
        Restart,
        Seek,
        SetRace,
        SetSpeed,
        Step,
    )
    from bs_node.protocol.messages import Slots, Spectrum, Status
    from bs_node.scenario.loading import load_scenario
    from bs_node.scenario.types import Scenario
    from bs_node.scripting.aligner import Aligner, Alignment
    from bs_node.scripting.policy import BeamSet, Policy
    from bs_node.scripting.sweep import sweep
    from hardware.support.errors import HiepmError, InputError, PeerError
    from sim_backend.world_messages import Block, Move, SetSnr

__all__ = [
    "Aligner",
    "Alignment",
    "BackOff",
    "BeamSet",
    "Beams",
    "Block",
    "Configure",
    "HiepmError",
    "InputError",
    "Move",
    "Pause",
    "PeerError",
    "Policy",
    "Receiver",
    "Record",
    "Restart",
    "Scenario",
    "Seek",
    "SetRace",
    "SetSnr",
    "SetSpeed",
    "Slots",
    "Spectrum",
    "Status",
    "Step",
    "Subscriber",
    "load_scenario",
    "subscribe",
    "sweep",
]

_HOMES = {
    "bs_node.scripting.aligner": "Aligner Alignment",
    "bs_node.backends.user_receiver": "Receiver",
    "bs_node.scenario.loading": "load_scenario",
    "bs_node.scenario.types": "Scenario",
    "bs_node.scripting.policy": "BeamSet Policy",
    "bs_node.scripting.sweep": "sweep",
    "bs_node.protocol.client": "Subscriber subscribe",
    "bs_node.protocol.control": (
        "BackOff Beams Configure Pause Record Restart Seek SetRace SetSpeed Step"
    ),
    "bs_node.protocol.messages": "Slots Spectrum Status",
    "hardware.support.errors": "HiepmError InputError PeerError",
    "sim_backend.world_messages": "Block Move SetSnr",
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names.split():
            return getattr(importlib.import_module(module), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
