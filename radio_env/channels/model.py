"""What the air asks of a channel model."""

from typing import NamedTuple, Protocol

from mimo_base.arrays import Complexes, Indices, Reals


class Links(Protocol):
    """The channels from some BTSs to some users during one drop."""

    def at(self, time_ms: float, tone: int, chosen: Indices) -> Complexes:
        """complex64 [chosen, Nr, BTSs · Nt], in C order, scaled so that noise and a BTS's budget are 1.

        `tone` is a position in `Grid.tones_hz`, and `chosen` are positions among the users. Slot 0 goes on air at 0 ms,
        and a drop's first measurements come before that. Calls come in any order,
        and the caller does not change the result.
        """


class ChannelModel(Protocol):
    """The fading of one drop. A link has the same value in every `Links` that holds it, in any process."""

    def links(self, users: Indices, positions: Complexes, bts: Indices, gains: Reals) -> Links:
        """users, bts: network-wide numbers. positions: the users'. gains: the mean gains [users, BTSs]."""


class MeanGains(Protocol):
    """The gains of one drop before fading. A model that has none of its own uses those of `Propagation`."""

    def gains(self, users: Indices, positions: Complexes, bts: Indices) -> Reals:
        """[users, BTSs]: the mean power of an entry of `Links.at`."""


class Angles(NamedTuple):
    """Of the direct lines at the BTSs, in radians: [users, BTSs]."""

    azimuth: Reals  # from the array's broadside, which is east unless the BTS is a sector
    elevation: Reals  # below the horizon


class Geometry(Protocol):
    def angles(self, users: Indices, positions: Complexes, bts: Indices) -> Angles: ...
