"""The public names that are defined outside ``bs_node``, where the API's loader cannot look."""

from hardware.array.limits import WeightLimits
from hardware.support.errors import HiepmError, InputError, ModelWarning, PeerError
from sim_backend.world_messages import Block, Move, PlacePerson, SetSnr

__all__ = [
    "Block",
    "HiepmError",
    "InputError",
    "ModelWarning",
    "Move",
    "PeerError",
    "PlacePerson",
    "SetSnr",
    "WeightLimits",
]
