"""How BTSs give their users SRS ports. A user takes a *group* of Nr ports, when it attaches and for the whole drop.

No two users of a cell sound on one group at once. If a cell has more users than there are groups, some take turns.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from messages.radio import Port
from mimo_base.arrays import Indices, Reals


class Attaching(NamedTuple):
    user: int
    cell: int  # the BTS that decides
    bts: Indices  # those that hear it
    heard: Reals  # its pilot's mean power at each


def assign(users: Iterable[Attaching], groups: int, greedy: bool, shared: bool = False) -> dict[int, Port]:
    """By user. They attach in the order of their numbers, and each gets one of the groups that its cell uses least.

    That is the next from its own number on, or if `greedy`, the one on which its BTS hears least of the earlier users.
    shared: even users of one cell may sound together, so that none takes turns.
    """
    in_cell: defaultdict[int, Indices] = defaultdict(lambda: np.zeros(groups, np.int64))
    at_bts: defaultdict[int, Reals] = defaultdict(lambda: np.zeros(groups))
    ordered = sorted(users, key=lambda own: own.user)
    ports = {}
    for own in ordered:
        counts = np.zeros(groups, np.int64) if shared else in_cell[own.cell]
        free = np.flatnonzero(counts == counts.min())
        free = np.roll(free, -free.searchsorted(own.user % groups))
        group = int(free[at_bts[own.cell][free].argmin()] if greedy else free[0])
        ports[own.user] = Port(group, turn=int(counts[group]), turns=1)
        counts[group] += 1
        for bts, power in zip(own.bts.tolist(), own.heard.tolist(), strict=True) if greedy else ():
            at_bts[bts][group] += power
    if shared:
        return ports
    return {own.user: ports[own.user]._replace(turns=int(in_cell[own.cell][ports[own.user].group])) for own in ordered}
