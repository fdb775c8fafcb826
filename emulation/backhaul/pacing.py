"""What a controller's links to its BTSs can still carry in time. It knows their rate, and sees its own queues."""

import math
from collections import deque
from collections.abc import Sequence

from emulation.backhaul.link import Link
from emulation.backhaul.switched import SwitchedLink
from emulation.setup.job import Job
from emulation.setup.timing.timeline import NS_PER_MS, Step, longest_burst_ms

_REMEMBERED_ROUNDS = 16
_TICK_MS = 1 / NS_PER_MS


class Pacing:
    def __init__(self, job: Job, cluster: int, shared: Sequence[SwitchedLink]) -> None:
        link, wait_ms = job.fronthaul.path, job.timeline.waits.precoder_ms
        self._link = link
        self._site_mbps = job.scenario.backhaul.intra.capacity_mbps
        self._cluster = cluster
        self._shared = shared
        self._slot_ms = job.timeline.slot_ms
        self._carries_bits = job.scenario.backhaul.split == "bits" and not job.scenario.radio.uplink
        self._least_commands_ms = job.timeline.commands_ms
        self._window_ms = wait_ms - link.latency_ms - link.jitter_ms  # for queueing and sending
        if job.scenario.backhaul.deadlines.precoder_ms is not None:  # it may cut into the jitter, and lose some
            self._window_ms = max(self._window_ms, min((wait_ms - link.latency_ms) / 2, self._slot_ms))
        self._longest_ms: deque[float] = deque(maxlen=_REMEMBERED_ROUNDS)  # for each round that sent any
        self._links: dict[Link, float] = {}  # the time that each needs for the newest round's commands
        self._round: int | None = None

    def note(self, step: Step, link: Link, sending_ms: float) -> None:
        """Something is sent that no schedule can make smaller: a message, or IQ samples."""
        if step.round != self._round:
            self._round = step.round
            self._links = dict.fromkeys(self._links, 0.0)
            self._longest_ms.append(0.0)
        self._links[link] = self._links.get(link, 0.0) + sending_ms
        self._longest_ms[-1] = max(self._longest_ms[-1], self._links[link])

    def room_bits(self, step: Step) -> float | None:
        """The users' bits that arrive by the deadline beside the commands. None if the links are too busy for those."""
        if self._link.loss == 1:
            return math.inf
        backlog_ms = max((link.backlog_ns(step.now_ns) for link in self._links), default=0.0) / NS_PER_MS
        commands_ms = max(self._longest_ms, default=0.0)
        if backlog_ms >= self._slot_ms or (backlog_ms and backlog_ms + commands_ms > self._window_ms):
            return None
        if not self._carries_bits:
            return math.inf
        commands_ms = max(commands_ms, self._least_commands_ms)
        burst_ms = min(self._window_ms - backlog_ms, longest_burst_ms(commands_ms, self._slot_ms))
        free_ms = max(burst_ms - commands_ms - _TICK_MS / 2, 0.0)
        on_shared = [8 * link.room_bytes(self._cluster, free_ms) for link in self._shared]
        return min([free_ms * self._site_mbps * 1000, *on_shared])
