"""Every control of the base station by name, in the order in which their keys are listed."""

from bs_node.dashboard.controls.recording_knobs import RECORDING_KNOBS
from bs_node.dashboard.controls.search_knobs import SEARCH_KNOBS
from bs_node.dashboard.controls.signal_knobs import SIGNAL_KNOBS

KNOBS = SEARCH_KNOBS | SIGNAL_KNOBS | RECORDING_KNOBS
