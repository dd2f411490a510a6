"""What a model asks of a geometry. Each kernel is chosen by the class of the ``axes`` given.

A line is the only geometry so far, and ``line`` describes each kernel.
"""

from bs_node.search.space import line
from hardware.support.jit import by_state_type

_GEOMETRIES = {line.LineAxis: line}

point_at = by_state_type(_GEOMETRIES, "point_at")
point_at_mean = by_state_type(_GEOMETRIES, "point_at_mean")
set_interval = by_state_type(_GEOMETRIES, "set_interval")
step_in_lobes = by_state_type(_GEOMETRIES, "step_in_lobes")
spread = by_state_type(_GEOMETRIES, "spread")
