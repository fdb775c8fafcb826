"""A link behind an Ethernet switch: one that sites share, a site's own link behind it, or one that carries O-RAN.

All that is handed over at one moment is a burst. It waits for earlier bursts, and then goes in three classes: short
control, which does not wait; reports and commands; and user data. Within a class the branches take turns packet by
packet, so one with b bytes is done once Σ min(b, b_j) bytes have passed, summed over all branches j.
"""

from collections import deque
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from emulation.backhaul.link import Link
from emulation.setup.fronthaul import Branch
from emulation.setup.settings import LinkSettings
from emulation.setup.timing.timeline import NS_PER_MS, spared_ms

_REMEMBERED_BURSTS = 4


class Burst(NamedTuple):
    """The bytes of one branch in each class."""

    urgent: float = 0.0
    control: float = 0.0
    data: float = 0.0


class SwitchedLink(Link):
    def __init__(
        self, settings: LinkSettings, key: int, slot_ns: int, patience_ms: float, branches: Sequence[Branch]
    ) -> None:
        super().__init__(settings, key, slot_ns, patience_ms)
        self.branches = branches
        self._urgent_free_at_ns = float("-inf")
        self._with_data: deque[Mapping[Branch, Burst]] = deque(maxlen=_REMEMBERED_BURSTS)
        self._bursts: Mapping[Branch, Burst] = {}  # the rest is of the newest burst
        self._total = Burst()
        self._urgent_ns = 0.0

    def offer(self, now_ns: int, bursts: Mapping[Branch, Burst]) -> None:
        """Calls come in time order, one for each moment. A full queue takes only short control."""
        self._bursts = dict(sorted(bursts.items()))  # so that sums round alike in every process
        self._total = total = Burst._make(map(sum, zip(*self._bursts.values(), strict=True)))
        self.overflows = self.is_full(now_ns)
        self._urgent_ns = max(self._urgent_free_at_ns - now_ns, 0) + total.urgent * self._ns_per_byte
        self._urgent_free_at_ns = now_ns + self._urgent_ns
        self._occupy(now_ns, total.urgent if self.overflows else sum(total))
        if total.data:
            self._with_data.append(self._bursts)

    @property
    def offered_bytes(self) -> float:
        return sum(self._total)

    def delay_ns(self, branch: Branch, urgent: bool, symbols: int) -> float | None:
        """For queueing and sending a message of the newest burst, with its user data. None if it found no room."""
        if urgent:
            return self._urgent_ns
        return None if self.overflows else self._burst_wait_ns + self.sending_ns(branch, symbols)

    def sending_ns(self, branch: Branch, symbols: int, with_data: bool = True) -> float:
        """symbols: over so many the data is spread, of which each is due at its own start; 1 if all is due at once."""
        own, others = self._bursts[branch], self._bursts.values()
        if not (own.data and with_data):
            return (self._total.urgent + sum(min(own.control, other.control) for other in others)) * self._ns_per_byte
        data_ns = sum(min(own.data, other.data) for other in others) * self._ns_per_byte
        spared_ns = spared_ms(data_ns / NS_PER_MS, symbols, self._slot_ns / NS_PER_MS) * NS_PER_MS
        return (self._total.urgent + self._total.control) * self._ns_per_byte + data_ns - spared_ns

    def room_bytes(self, cluster: int, time_ms: float) -> float:
        """For each of the cluster's sites in this time: its equal share, or what other clusters have left of late."""
        whole = time_ms * NS_PER_MS / self._ns_per_byte
        taken = [
            sum(burst.data for branch, burst in bursts.items() if branch.cluster != cluster)
            for bursts in self._with_data
        ]
        own_sites = sum(branch.cluster == cluster for branch in self.branches)
        return max(whole / len(self.branches), (whole - max(taken, default=whole)) / own_sites)
