"""One drop in this process, which stops each time that its controllers are about to choose their users."""

from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

from emulation.engines.collector import collecting_rarely
from emulation.rounds.shard import Shard
from emulation.setup.job import Job
from emulation.setup.timing.timeline import Phase, Step
from mimo_mac.steering.view import ControllerView


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()  # finding them takes longer than a slot


@contextmanager
def _as_in_a_run() -> Iterator[None]:
    with _thread_pools().limit(limits=1), collecting_rarely():
        yield


class SteppedDrop:
    """From one stop to the next, one slot is delivered: the one that was chosen `delay_slots` stops earlier."""

    def __init__(self, job: Job, drop: int) -> None:
        self._job = job
        self._stop = Phase.ANSWER if job.scenario.network.user_centric else Phase.SCHEDULE
        self.delay_slots = job.timeline.slots_to_outcome(self._stop)
        self._next_slot = job.timeline.first_slot
        self._steps: deque[Step] = deque()
        with _as_in_a_run():
            self._round = Shard.whole(job).begin([drop])
        self.clusters = self._round.clusters
        self.play_until(0)

    @property
    def next_step(self) -> Step:
        while not self._steps:
            self._steps.extend(self._job.timeline.steps(self._next_slot))
            self._next_slot += 1
        return self._steps[0]

    def look(self) -> list[ControllerView]:
        with _as_in_a_run():
            return [cluster.driver.look(self.next_step) for cluster in self.clusters]

    def play_until(self, slot: int) -> None:
        """The last stop before this counted slot is delivered."""
        job = self._job
        with _as_in_a_run():
            while (step := self.next_step).phase != self._stop or step.air_slot < slot + self.delay_slots:
                # The controllers go on learning beyond the drop's end, unless a channel file may end there too.
                if not job.world.replayed or job.timeline.is_felt(step, job.scenario.run.slots):
                    self._round.play(step)
                self._steps.popleft()
