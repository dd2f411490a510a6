"""A scenario's ``[array]`` table."""

from typing import Annotated

from msgspec import Meta

from hardware.array.limits import WeightLimits


class Array(WeightLimits, frozen=True, kw_only=True):
    """The array that beams are designed for, with the limits on its weights."""

    elements: Annotated[int, Meta(ge=2, le=4096)] = 64
    spacing_wavelengths: Annotated[float, Meta(gt=0, le=10)] = 0.5
    response_file: str | None = None
    front_end: str | None = None
    """A user's ``Receiver`` or ``Driver`` as ``module:Class``, in place of the simulated array."""

    @property
    def limits(self) -> WeightLimits:
        """The limits on weights alone."""
        return WeightLimits(**{key: getattr(self, key) for key in WeightLimits.__struct_fields__})
