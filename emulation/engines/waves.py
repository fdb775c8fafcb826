"""The waves of one run: which wait, how far those under way have come, and how often each was lost."""

import math
from collections import Counter, deque
from itertools import islice
from typing import Any, Protocol

from emulation.engines.interface import Watcher, WaveLostError
from emulation.results.store import Store
from emulation.results.tables import Output
from emulation.setup.job import Job
from mimo_base.errors import RunError

RETRIES = 3
Wave = tuple[int, ...]
"""Its drops."""


class Waves:
    def __init__(self, job: Job, store: Store, drops: list[int], watcher: Watcher) -> None:
        self._store = store
        self._watcher = watcher
        self._size_is_set = job.scenario.placement.wave_drops is not None
        self._total = len(drops) * (job.scenario.run.slots - job.timeline.first_slot)
        self._reached = 0  # slots, over all drops
        self._waiting: deque[Wave] = deque([tuple(drops)])
        self._slots_done: dict[Wave, int] = {}
        self._failures = Counter[int]()  # by drop
        self._failed_starts = 0
        self.retries = 0
        store.discard_wave()

    @property
    def drops_waiting(self) -> int:
        return sum(map(len, self._waiting))

    def divide(self, most_drops: int, replicas: int) -> None:
        """Form the waiting drops into waves. Unless the user set their size, each replica gets an equal share."""
        count = self.drops_waiting
        drops = iter(sorted(drop for wave in self._waiting for drop in wave))
        if self._size_is_set:
            sizes = [most_drops] * math.ceil(count / most_drops)
        else:
            waves = min(replicas * math.ceil(count / (replicas * most_drops)), count)
            sizes = [count // waves + (n < count % waves) for n in range(waves)]
        self._waiting = deque(tuple(islice(drops, size)) for size in sizes)
        self._failed_starts = 0
        self._watcher.stage("Emulating slots", self._total)

    def take(self) -> Wave:
        """The next wave, which is empty if none waits."""
        return self._waiting.popleft() if self._waiting else ()

    def add(self, wave: Wave, output: list[Output], slots_done: int) -> None:
        self._store.add(output)
        self._reached += len(wave) * (slots_done - self._slots_done.get(wave, 0))
        self._slots_done[wave] = slots_done
        self._watcher.reached(self._reached)

    def commit(self, wave: Wave) -> None:
        """Store a finished wave for good. Any thread may call this."""
        self._store.commit_wave(wave)
        self._slots_done.pop(wave, None)

    def lose(self, wave: Wave, error: WaveLostError) -> None:
        """Put a wave back to be run again; an empty one stands for a start that failed."""
        self._store.discard_wave(wave)
        self._reached -= len(wave) * self._slots_done.pop(wave, 0)
        self.retries += 1
        if wave:
            self._waiting.appendleft(wave)
            self._failures.update(wave)
        else:
            self._failed_starts += 1
        failures = max((self._failures[drop] for drop in wave), default=self._failed_starts)
        if failures > RETRIES:
            raise RunError(
                f"{error}. One wave has failed {failures} times, so the run stops. Finished waves are kept: check "
                "the nodes' memory and logs, then add --resume"
            ) from None
        self._watcher.say(f"{error}. Redoing the unfinished wave (retry {failures} of {RETRIES}).")


class Engine(Protocol):
    """What the runner asks of an engine."""

    wave_drops: int  # the most in one wave
    replicas: int  # waves that run side by side

    def start(self, drops: int) -> None:
        """Get ready to run this many drops, at first and whenever `run` has left some."""

    def run(self, waves: Waves) -> None:
        """Take waves until none is left, or until the engine must start again."""

    def facts(self) -> dict[str, Any]:
        """What ran where, for the summary's `run`."""
