"""One cluster in one drop, put together from its parts."""

from dataclasses import replace

import numpy as np

from emulation.backhaul.cluster_links import Backhaul
from emulation.results.recorder import Recorder
from emulation.results.tables import Output
from emulation.rounds.driver import ControllerDriver
from emulation.rounds.packets import Packets
from emulation.rounds.radio import Radio
from emulation.rounds.sounding import PortPlan
from emulation.rounds.stations import StationSetup
from emulation.rounds.transport import Transport
from emulation.setup.job import Job
from radio_env.drop import Drop


class Cluster:
    def __init__(self, job: Job, drop: Drop, number: int, ports: PortPlan) -> None:
        self.drop = drop.index
        self.number = number
        self.view = view = drop.view(number)
        self.setup = setup = job.node_setup(view.user_list, ports.of(view))
        backhaul = Backhaul(job, drop, number)
        self.transport = Transport(job, view.user_list, backhaul)
        self.packets = Packets(job, job.demand, drop, view.user_list.users) if job.demand else None
        self.driver = ControllerDriver(job, drop.index, setup, self.transport, self.packets)
        self.radio = Radio(job, drop, view, setup, ports)
        self.recorder = Recorder(job, drop.index, view, backhaul)

    def station_setups(self) -> list[StationSetup]:
        setup, user_list = self.setup, self.view.user_list
        row_counts = np.diff(user_list.row_start) if setup.watches else None
        fallback = None
        if setup.control.fallback == "local":  # of the plug-ins, a BTS needs only a scheduler
            fallback = setup if "scheduler" in list(setup.plugins) else replace(setup, plugins={})
        return [
            StationSetup(bts, self.number, setup.shape, setup.csi, gains, row_counts, fallback, setup.moving)
            for bts, gains in zip(user_list.bts, self.view.own_gains().T, strict=True)
        ]

    def take_output(self, block: int, last: bool) -> list[Output]:
        """The rows since the last call. last: whether the drop is over."""
        traffic = self.packets.take_rows(last) if self.packets else None
        output: list[Output] = list(self.recorder.take_rows(block, last, traffic, self.radio.sounder.errors_db()))
        return [*output, self.radio.dump] if last and self.radio.dump else output
