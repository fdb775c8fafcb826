"""The round. One starts in every slot, and each of its phases is played at its deadline, whatever has arrived by then.

    measure     air ⇢ BTS → controller     AckReport under nr, for the last slot; then CsiReport and LinkStatus
    schedule    controller → helper        HelpRequest, for the edge users that it has scheduled
    answer      helper → controller        HelpReply
    combine     controller → helper        joint service: JointFeedback, on the JointShare that came with the reply
    improve     helper → controller        JointShare; these two phases take turns
    precode     controller → BTS           WatchList, if who has data has changed; then PrecoderCommand or WorkAlone
    transmit    BTS ⇢ air                  and the air delivers

Each phase is played for all clusters of a process, in all drops of a wave, at once. `stations` and `neighbours` may
reach into other processes. With latency, several rounds are under way, so phases of different rounds take turns.
"""

from collections.abc import Callable, Sequence
from functools import partial

from cluster_ctrl.controller import Controller, Outbox
from emulation.rounds.cluster import Cluster
from emulation.rounds.neighbours import Neighbours
from emulation.rounds.stations import Stations
from emulation.setup.scenario import Scenario
from emulation.setup.timing.timeline import Phase, Step


class Round:
    def __init__(
        self, scenario: Scenario, clusters: Sequence[Cluster], stations: Stations, neighbours: Neighbours
    ) -> None:
        self._report_period = scenario.csi.period
        self._helps = scenario.control.help != "none"
        self._acknowledges = scenario.phy.rate == "nr"
        self._clusters = clusters
        self._stations = stations
        self._neighbours = neighbours

    def play(self, step: Step) -> None:
        match step.phase:
            case Phase.MEASURE:
                self.acknowledge(step)
                self.measure(step)
            case Phase.SCHEDULE:
                self.confer(step, Controller.schedule)
            case Phase.ANSWER if self._helps:
                self.confer(step, Controller.answer)
            case Phase.COMBINE:
                self.confer(step, Controller.combine)
            case Phase.IMPROVE:
                self.confer(step, Controller.improve)
            case Phase.PRECODE:
                self.precode(step)
            case Phase.TRANSMIT:
                self.transmit_and_deliver(step)

    def acknowledge(self, step: Step) -> None:
        if not self._acknowledges:
            return
        acks = [cluster.radio.take_acks(step) for cluster in self._clusters]
        for cluster, own in zip(self._clusters, self._stations.acknowledge(step.round, acks), strict=True):
            cluster.post.send_up(step, own)

    def measure(self, step: Step) -> None:
        if step.round % self._report_period:
            return
        measurements = [cluster.radio.measure(step) for cluster in self._clusters]
        reports = self._stations.report(step.round, measurements)
        for cluster, own in zip(self._clusters, reports, strict=True):
            cluster.post.send_up(step, own)

    def confer(self, step: Step, action: Callable[[Controller, int], Outbox]) -> None:
        """Each controller acts, and what it has to say goes to its neighbours."""
        for cluster in self._clusters:
            cluster.post.send_across(step, cluster.driver.act(step, action))
        if self._helps:
            self._neighbours.trade_letters()

    def precode(self, step: Step) -> None:
        for cluster in self._clusters:
            commands = cluster.driver.act(step, partial(Controller.precode, room_bits=cluster.post.room_bits(step)))
            cluster.post.send_down(step, commands, cluster.driver.outcome(step.round).payload)

    def transmit_and_deliver(self, step: Step) -> None:
        commands = [cluster.post.due_at_stations(step) for cluster in self._clusters]
        fresh = [cluster.radio.fresh_channels(step) for cluster in self._clusters]
        transmissions = self._stations.transmit(step.round, commands, fresh)
        for cluster, own in zip(self._clusters, transmissions, strict=True):
            cluster.bearers.admit(step)  # a BTS that works alone goes on after its controller's last round
            cluster.radio.emit(step, own, cluster.driver.outcome(step.round))
        heard = self._neighbours.share_emissions()
        for cluster, emissions in zip(self._clusters, heard, strict=True):
            radio = cluster.radio
            received = radio.deliver(step, emissions)
            outcome, held_rate = cluster.driver.close(step.round), cluster.bearers.sender.take_held_rate(step.round)
            cluster.recorder.add_slot(step, received, radio.commanded, radio.alone_bts, outcome, held_rate)
