"""The controller actor: a shard that runs each wave in threads, so that the actor can always take a call."""

import threading
import traceback
from collections import deque
from time import monotonic, perf_counter
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

from emulation.engines.interface import WaveLostError
from emulation.engines.warm_up import warm_up
from emulation.ray_engine.actors.lane import Lane
from emulation.ray_engine.actors.lines import Address
from emulation.ray_engine.actors.tuning import all_take_long_turns, collect_rarely, keep_freed_memory, take_long_turns
from emulation.ray_engine.actors.wiring import Wiring
from emulation.ray_engine.parcel import Parcel
from emulation.results.tables import Output
from emulation.rounds.shard import Shard
from emulation.rounds.stations import LocalHost
from emulation.setup.job import Job
from emulation.setup.placement import LANES, Placement
from mimo_base.errors import ClusterMimoError, RunError

_REPORT_S = 0.5


class Status(NamedTuple):
    finished: bool
    failure: Exception | None
    output: list[Output]
    steps: int
    slots_done: int
    waiting_for: str
    counters: dict[str, float]  # since the actor started: seconds by kind of work, and bytes to and from other nodes


class ControllerActor:
    """It must take two calls at once: a peer may deliver while the driver waits for a status."""

    def __init__(self) -> None:
        keep_freed_memory()
        self._turn = threading.Lock()
        self._threads: list[threading.Thread] = []
        self._slots_done: list[int] = []  # for each lane
        self._output: deque[Output] = deque()
        self._failure: Exception | None = None
        self._busy_s = 0.0

    def load(self, parcel: Parcel, placement: Placement, index: int, bts_actors: list[Any]) -> Address:
        """Take the job, and get its plug-ins and kernels ready. `placement` is that of this actor's replica."""
        job: Job = parcel.open()
        dict(job.plugins)
        warm_up(job.scenario)
        self._wiring = Wiring(placement, index, bts_actors)
        self._lanes = [Lane(n, self._wiring, self._turn) for n in range(LANES if len(placement.nodes) > 1 else 1)]
        self._shards = [
            Shard(job, placement.plans, index, host=lane if bts_actors else LocalHost(), peers=lane)
            for lane in self._lanes
        ]
        threadpool_limits(1)
        collect_rarely()
        if len(placement.nodes) == 1:
            all_take_long_turns()
        return self._wiring.switchboard.address

    def connect(self, controllers: list[Any], addresses: list[Address]) -> None:
        self._wiring.connect(controllers, addresses, self._shards[0].map.peers)

    def deliver(self, data: bytes) -> None:
        """From a controller on another node."""
        self._wiring.receive(data)

    def begin(self, drops: tuple[int, ...]) -> Status:
        lanes = min(len(self._lanes), len(drops))
        self._slots_done = [0] * lanes
        self._threads = [
            threading.Thread(target=self._run, args=(lane, drops[lane::lanes]), daemon=True) for lane in range(lanes)
        ]
        for thread in self._threads:
            thread.start()
        return self.status()

    def status(self) -> Status:
        """Answers when the wave ends, or after half a second."""
        deadline = monotonic() + _REPORT_S
        for thread in self._threads:
            thread.join(max(deadline - monotonic(), 0))
        finished = not any(thread.is_alive() for thread in self._threads)
        encoding_s = sum(shard.coding_s for shard in self._shards) + sum(lane.encoding_s for lane in self._lanes)
        waits = [lane.waiting_for for lane in self._lanes if lane.waiting_for]
        return Status(
            finished=finished,
            failure=self._failure,
            output=[self._output.popleft() for _ in range(len(self._output))],
            steps=sum(lane.steps for lane in self._lanes),
            slots_done=sum(self._slots_done) // len(self._slots_done),
            waiting_for=min(waits, key=lambda text: "controller" in text, default=""),
            counters={
                "arithmetic": self._busy_s - sum(lane.waiting_s for lane in self._lanes) - encoding_s,
                "encoding": encoding_s,
                "bytes": self._wiring.bytes_between_nodes,
            },
        )

    def _run(self, lane: int, drops: tuple[int, ...]) -> None:
        take_long_turns()
        with self._turn:
            start = perf_counter()
            try:
                for progress in self._shards[lane].wave(drops):
                    self._output += progress.output
                    self._slots_done[lane] = progress.slots_done
            except (ClusterMimoError, WaveLostError) as error:
                self._failure = self._failure or type(error)(str(error))
            except Exception:
                self._failure = RunError(f"a controller actor failed unexpectedly:\n{traceback.format_exc()}")
            self._busy_s += perf_counter() - start
