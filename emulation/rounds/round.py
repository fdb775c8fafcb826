"""The round. One starts in every slot, and each of its phases is played at its deadline, whatever has arrived by then.

    measure     air ⇢ BTS → controller     AckReport under nr; after a sounding, CsiReport and LinkStatus
    schedule    controller → helper        HelpRequest, for the edge users that it has scheduled
    answer      helper → controller        HelpReply
    combine     controller → helper        joint service: JointFeedback, on the JointShare that came with the reply
    improve     helper → controller        JointShare; these two phases alternate
    precode     controller → BTS           WatchList, if who has data has changed; then PrecoderCommand or WorkAlone
    transmit    BTS ⇢ air ⇢ user           see `downlink.py`; or the other way, and then UplinkSamples or SoftEstimates
    relay       controller → home          in the uplink: RelayedReports
    decode                                 see `uplink.py`

On serving sets, RelayedReports and SharedStreams take the place of requests and replies.
Each phase is played for all clusters of a process, in all drops of a wave, at once. `stations` and `neighbours` may
reach into other processes. With latency, several rounds are under way, so phases of different rounds interleave.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Protocol

from cluster_ctrl.controller import Controller
from cluster_ctrl.cooperation.scheme import Outbox
from emulation.rounds.cluster import Cluster
from emulation.rounds.neighbours import Neighbours
from emulation.rounds.sounding import Moment
from emulation.rounds.stations import Order, Report, Reported, ReportPilots, Stations
from emulation.setup.job import Job
from emulation.setup.timing.timeline import Phase, Step
from messages.schemas import Route
from radio_env.pilots import Arriving


class Direction(Protocol):
    """What happens on air between the BTSs and their users."""

    def acknowledge(self, step: Step) -> None:
        """Stage for the controllers what there is to say of the last slot's blocks."""

    def play_slot(self, step: Step) -> None:
        """With the commands that have come."""

    def deliver(self, step: Step) -> None:
        """What is left to do once the controllers have decoded."""


class Round:
    def __init__(
        self,
        job: Job,
        clusters: Sequence[Cluster],
        stations: Stations,
        neighbours: Neighbours,
        direction: Direction,
    ) -> None:
        self._job = job
        self._helps = job.scenario.controllers_talk
        self._shares_links = job.fronthaul.spans_clusters
        self.clusters = clusters
        self._stations = stations
        self._neighbours = neighbours
        self._direction = direction

    @property
    def coding_s(self) -> float:
        """Spent so far on encoding, decoding and the BTSs."""
        return self._stations.busy_s + sum(cluster.driver.coding_s for cluster in self.clusters)

    def play(self, step: Step) -> None:
        match step.phase:
            case Phase.MEASURE:
                self._direction.acknowledge(step)
                self.measure(step)
                self.send_staged(step, Route.UP)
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
                self._direction.play_slot(step)
                if self._job.timeline.uplink:
                    self.send_staged(step, Route.UP)
            case Phase.RELAY:
                self.confer(step, Controller.relay)
            case Phase.DECODE:
                for cluster in self.clusters:
                    cluster.driver.act(step, Controller.decode)
                self._direction.deliver(step)

    def measure(self, step: Step) -> None:
        job, clusters = self._job, self.clusters
        # A channel that lasts for one slot is of no use without a downlink in it.
        useful = job.scenario.reports_csi and (job.timeline.moving or job.frame.downlink_share(step.round))
        if not (useful and job.soundings.is_new(step.round)):
            return
        moment = Moment.for_reports(job, step)
        arriving = zip(clusters, self._neighbours.share_pilots(moment), strict=True)
        orders = [_report_orders(step, moment, cluster, pilots) for cluster, pilots in arriving]
        for cluster, reports in zip(clusters, self._stations.run(orders), strict=True):
            cluster.transport.stage_up(step, [message for own in reports for message in own.messages])
            cluster.radio.note_estimates(step, [own.estimates for own in reports])

    def confer(self, step: Step, action: Callable[[Controller, int], Outbox]) -> None:
        """Each controller acts, and what it has to say goes to its neighbours."""
        for cluster in self.clusters:
            cluster.transport.send_across(step, cluster.driver.act(step, action))
        if self._helps:
            self._neighbours.trade_messages()

    def precode(self, step: Step) -> None:
        ready = self._job.timeline.computed(step)
        for cluster in self.clusters:
            precode = partial(Controller.precode, room_bits=cluster.transport.room_bits(ready))
            commands = cluster.driver.act(step, precode)
            cluster.transport.stage_down(ready, commands, cluster.driver.outcome(step.round))
        self.send_staged(ready, Route.DOWN)

    def send_staged(self, step: Step, route: Route) -> None:
        """Between controllers and BTSs, all that leaves at one moment queues together."""
        others = self._neighbours.share_bursts() if self._shares_links else [{}] * len(self.clusters)
        for cluster, bursts in zip(self.clusters, others, strict=True):
            cluster.transport.send_staged(step, route, bursts)


def _report_orders(
    step: Step, moment: Moment, cluster: Cluster, pilots: Mapping[int, Arriving]
) -> list[Order[Reported]]:
    radio = cluster.radio
    if cluster.setup.user_centric:
        return [ReportPilots(step.round, own) for own in radio.sounder.for_reports(moment, pilots)]
    return [Report(step.round, own, radio.sounder.records(step)) for own in radio.measure(step, moment, pilots)]
