"""One cluster in one drop, put together from its parts."""

from dataclasses import replace

import numpy as np

from emulation.backhaul.cluster_links import Backhaul
from emulation.results.recorder import Received, Recorder
from emulation.results.tables import Output
from emulation.rounds.driver import ControllerDriver
from emulation.rounds.packets import Packets
from emulation.rounds.radio import Radio
from emulation.rounds.serving import ServingPlan
from emulation.rounds.sounding import PortPlan
from emulation.rounds.stations import StationSetup
from emulation.rounds.transport import Transport
from emulation.setup.job import Job
from emulation.setup.timing.timeline import Step
from messages.payload import Quality
from messages.radio import CONTROLLER
from radio_env.drop import Drop


class Cluster:
    def __init__(self, job: Job, drop: Drop, number: int, ports: PortPlan, serving: ServingPlan) -> None:
        self.drop = drop.index
        self.number = number
        view, sets = serving.of(number)
        self.view = view
        self.setup = setup = job.node_setup(view.user_list, ports.of(view), sets)
        backhaul = Backhaul(job, drop, number)
        self.transport = Transport(job, view.user_list, backhaul)
        self.packets = Packets(job, job.demand, drop, view.user_list.users) if job.demand else None
        self.driver = ControllerDriver(job, drop.index, setup, self.transport, self.packets)
        self.radio = Radio(job, drop, view, setup, ports)
        self.recorder = Recorder(job, drop.index, view, backhaul, setup)
        self.received: Received | None = None  # in the latest slot

    def station_setups(self) -> list[StationSetup]:
        setup, user_list = self.setup, self.view.user_list
        row_counts = np.diff(user_list.row_start) if setup.watches else None
        fallback = None
        if setup.control.fallback == "local":  # of the plug-ins, a BTS needs only a scheduler
            fallback = setup if "scheduler" in list(setup.plugins) else replace(setup, plugins={})
        stations = []
        for place, (bts, gains) in enumerate(zip(user_list.bts, self.view.own_gains().T, strict=True)):
            linear = replace(setup, plugins={}, sets=setup.sets.at(place)) if setup.sets else None
            stations.append(
                StationSetup(
                    bts, self.number, setup.shape, setup.csi, gains, row_counts, fallback, setup.moving, linear
                )
            )
        return stations

    def settle(self, step: Step, received: Received) -> None:
        """A round is over."""
        self.received = received
        reception = received.reception
        outcome = self.driver.close(step.round, reception.feedback.get(CONTROLLER))
        if self.setup.sets and received.delivery:
            rates = np.bincount(received.delivery.positions, received.delivery.rates.mean(axis=1), len(reception.rates))
            self.driver.hear(Quality(step.round, rates.astype(float)))
        if self.packets:
            self.packets.settle(step.air_slot, reception.pieces)
        self.recorder.add_slot(step, received, outcome)

    def take_output(self, block: int, last: bool) -> list[Output]:
        """The rows since the last call. last: whether the drop is over."""
        traffic = self.packets.take_rows(last) if self.packets else None
        output: list[Output] = list(self.recorder.take_rows(block, last, traffic, self.radio.sounder.errors_db()))
        return [*output, self.radio.dump] if last and self.radio.dump else output
