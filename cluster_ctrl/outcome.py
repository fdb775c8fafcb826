"""What a controller has decided in a round."""

from collections.abc import Mapping
from typing import NamedTuple

from messages import Verdict
from messages.payload import Payload
from messages.radio import Transmission
from messages.serving import Granted
from mimo_base.arrays import Complexes, Flags


class SharedData(NamedTuple):
    """The users' data that a round has sent to one helper."""

    users: Flags  # [the cluster's users]
    announced_bits: float


class Outcome(NamedTuple):
    """A closed round's data and statistics. Counts are summed over subbands."""

    requests: int = 0
    dropped_users: int = 0
    helped: tuple[tuple[int, ...], ...] = ()  # for each subband, the users nulled toward
    csi_age: float = float("nan")  # slots, at transmission
    verdicts: tuple[int, ...] = (0,) * len(Verdict)  # how many of its requests got each, in time
    payload: Payload | None = None
    idle: bool = True  # whether there is nothing to radiate
    held_bits: float = 0.0  # that the air had room for, but the links to the BTSs had not
    stalled_users: int = 0  # who had data, and all their HARQ processes in use
    shared: Mapping[int, SharedData] = {}  # by helper
    operations: float = 0.0  # in floating point
    granted: Granted | None = None  # these two on serving sets and in the uplink: its own users
    control: Transmission | None = None  # what the control channel tells them; it has no rows
    weights: Complexes | None = None  # in the uplink, once it has decoded: see `Combining.weights`
