"""The mean gains of a file, and the angles that follow from its positions."""

import numpy as np

from mimo_base.arrays import Complexes, Indices, Reals
from radio_env.channel_files.contents import GainFile
from radio_env.channels.model import Angles
from radio_env.channels.propagation import CELL_FREE_RISE_M
from radio_env.layout.geometry import Layout
from radio_env.settings import RadioSettings


class FileGains:
    """`MeanGains` and `Geometry`."""

    def __init__(self, contents: GainFile, radio: RadioSettings, layout: Layout) -> None:
        self._contents = contents
        self._layout = layout
        self._amplitude: float = 10 ** (radio.power_over_noise_db / 20)

    def gains(self, users: Indices, positions: Complexes, bts: Indices) -> Reals:
        scaled: Reals = self._contents.gains[np.ix_(users, bts)] * self._amplitude**2
        return scaled

    def angles(self, users: Indices, positions: Complexes, bts: Indices) -> Angles:
        above, below = self._contents.bts_positions, self._contents.user_positions
        assert above is not None
        assert below is not None
        offsets = self._layout.offsets(positions, self._layout.bts[bts])
        has_heights = above.shape[1] == below.shape[1] == 3
        rise_m = above[bts, 2] - below[users, 2, None] if has_heights else CELL_FREE_RISE_M
        return Angles(np.angle(offsets), np.arctan2(rise_m, np.abs(offsets)))
