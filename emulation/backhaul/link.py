"""One direction of a backhaul link: a queue before a line of fixed capacity, then latency, jitter and loss."""

from emulation.backhaul.ledger import Meter
from emulation.setup.settings import LinkSettings
from emulation.setup.timing.timeline import NS_PER_MS
from mimo_math import keyed
from mimo_math.keyed import Purpose


class Link:
    def __init__(self, settings: LinkSettings, key: int, slot_ns: int, patience_ms: float = 0.0) -> None:
        """patience_ms: the longest that a round allows its messages for queueing and sending on this link."""
        self.settings = settings
        self.meter = Meter()
        self.overflows = False  # whether the queue was full for the latest message
        self._key = key
        self._slot_ns = slot_ns
        self._ns_per_byte = 8000 / settings.capacity_mbps
        self._queue_ns = None if settings.queue_kb is None else settings.queue_kb * 1000 * self._ns_per_byte
        self._is_steady = not (settings.loss or settings.jitter_ms)
        self._latency_ns = settings.latency_ms * NS_PER_MS
        self._round_ns = patience_ms * NS_PER_MS  # grows to the longest that a burst has taken
        self._burst_at_ns: int | None = None
        self._burst_wait_ns = 0.0  # what the first message of that burst found
        self._free_at_ns = float("-inf")

    def backlog_ns(self, now_ns: int) -> float:
        return self._free_at_ns - now_ns if self._free_at_ns > now_ns else 0

    def is_full(self, now_ns: int) -> bool:
        """Without a `queue_kb`, the queue holds a round's and a slot's worth, and takes a burst whole or not at all."""
        if self._queue_ns is not None:
            return self.backlog_ns(now_ns) > self._queue_ns
        wait_ns = self._burst_wait_ns if now_ns == self._burst_at_ns else self.backlog_ns(now_ns)
        return wait_ns > self._round_ns + self._slot_ns

    def carry(self, now_ns: int, size: float, round_: int, kind: int) -> int | None:
        """When `size` bytes handed over now have all arrived, or None if they are lost. Calls come in time order."""
        self.overflows = self.is_full(now_ns)
        if self.overflows:
            return None
        delay_ns = self._occupy(now_ns, size)
        flight_ns = self._latency_ns if self._is_steady else self.flight_ns(round_, kind)
        return None if flight_ns is None else now_ns + round(delay_ns + flight_ns)

    def flight_ns(self, round_: int, kind: int) -> float | None:
        """The latency and jitter of one message, or None if it is lost."""
        settings = self.settings
        if settings.loss and keyed.chance(self._key, Purpose.LOSS, round_, kind) < settings.loss:
            return None
        if not settings.jitter_ms:
            return self._latency_ns
        return self._latency_ns + keyed.chance(self._key, Purpose.JITTER, round_, kind) * settings.jitter_ms * NS_PER_MS

    def _occupy(self, now_ns: int, size: float) -> float:
        """Returns the time until these bytes have left."""
        wait = self.backlog_ns(now_ns)
        if now_ns != self._burst_at_ns:
            self._burst_at_ns, self._burst_wait_ns = now_ns, wait
        delay = wait + size * self._ns_per_byte
        self._free_at_ns = now_ns + delay
        if delay - self._burst_wait_ns > self._round_ns:
            self._round_ns = delay - self._burst_wait_ns
        return delay
