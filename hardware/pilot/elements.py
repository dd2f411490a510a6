"""Tells a dead element from a sound one, by the same rule for every command."""

import math

import numpy as np

from hardware.support.ndtypes import Floats

SILENT_LOSS_DB = 200.0


def element_losses_db(snrs: Floats, n_looks: int, gains: Floats | float = 1.0) -> Floats:
    """Return how far each element is under the sound ones, which are the upper quartile.

    ``snrs`` are positive power ratios, averaged over ``n_looks`` and then divided by the ``gains``
    expected. One that noise alone could give has ``SILENT_LOSS_DB``. The loss is NaN where even a
    sound element would be too weak to tell from noise.
    """
    sound, silence = np.quantile(snrs, 0.75), 3 / math.sqrt(n_looks) / gains
    losses_db = np.where(snrs > silence, 10 * np.log10(sound / snrs), SILENT_LOSS_DB)
    return np.where(sound > 6 * silence, losses_db, np.nan)
