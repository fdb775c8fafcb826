"""The physical links that one cluster's nodes send on in one drop. They decide when each message arrives."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from emulation.backhaul.ledger import Needed, mbps
from emulation.backhaul.link import Link
from emulation.backhaul.pacing import Pacing
from emulation.backhaul.packing import Packed
from emulation.backhaul.rows import TransportRow
from emulation.backhaul.switched import Burst, SwitchedLink
from emulation.setup.fronthaul import Branch
from emulation.setup.job import Job
from emulation.setup.timing.timeline import NS_PER_MS, Step
from messages.schemas import Route
from messages.wire import CODES, WireMessage
from mimo_math import keyed
from radio_env.drop import Drop

Bursts = Mapping[Branch, Burst]

_SHARED = -1  # in place of the cluster, in the key of a shared link's random draws
_SITE_KINDS = 2**16  # on a shared link, each site's messages are lost by themselves


@dataclass(slots=True)
class Carried:
    arrival_ns: int | None
    overflowed: bool  # whether it is lost because a queue was full


class Lines:
    """Each cluster on a shared link has a copy of it. All copies are offered the same bursts, and so stay alike."""

    def __init__(self, job: Job, drop: Drop, cluster: int) -> None:
        self._job = job
        self._drop = drop
        self._cluster = cluster
        self._backhaul = job.scenario.backhaul
        members = job.world.layout.members[cluster]
        self._sites: dict[int, int] = dict(zip(members.tolist(), job.world.layout.site[members].tolist(), strict=True))
        self._own: dict[tuple[Route, int], Link] = {}  # by route and far end
        self._by_flow: dict[tuple[type, int, int], Link] = {}  # the same, by a message's type, sender and receiver
        self._shared: dict[tuple[Route, int], SwitchedLink] = {}  # by route and number
        self._shared_of: dict[int, int] = {}  # that number, by site
        for number, branches in enumerate(job.fronthaul.shared):
            if sites := [branch.site for branch in branches if branch.cluster == cluster]:
                self._shared_of |= dict.fromkeys(sites, number)
                self._shared |= {(route, number): self._shared_link(route, number) for route in (Route.UP, Route.DOWN)}
        self.sharers = sorted(
            {branch.cluster for link in self._shared.values() for branch in link.branches} - {cluster}
        )
        self.pacing = Pacing(job, cluster, [link for (route, _), link in self._shared.items() if route == Route.DOWN])

    def bursts(self, batch: Sequence[Packed]) -> Bursts:
        """Of messages between the controller and its BTSs."""
        bursts: defaultdict[Branch, Burst] = defaultdict(Burst)
        for packed in batch:
            branch = Branch(self._cluster, self._far_end(packed.message))
            urgent, control, data = bursts[branch]
            if packed.is_urgent:
                bursts[branch] = Burst(urgent + packed.size, control, data)
            else:
                bursts[branch] = Burst(urgent, control + packed.size, data + packed.data)
        return dict(bursts)

    def carry(self, step: Step, route: Route, batch: Sequence[Packed], others: Bursts, counted: bool) -> list[Carried]:
        """All that the cluster sends on one route at this moment. others: what other clusters send just then."""
        links = [self._link_of(packed.message) for packed in batch]
        for link, packed in zip(links, batch, strict=True) if counted else ():
            link.meter.add(step.slot, packed.size + packed.data)
            link.meter.data_bytes += packed.data
            link.meter.data_header_bytes += packed.data_headers
        if route == Route.PEER or not self._backhaul.is_switched:
            return self._in_turn(step, route, links, batch)
        self._offer(step, route, self.bursts(batch), others, counted)
        return [self._through_switches(step, packed) for packed in batch]

    def rows(self, needed: Mapping[tuple[Route, int], Needed]) -> Iterator[TransportRow]:
        """needed: by route and far end, in place of the estimates of user data that the links were handed."""
        parts: defaultdict[tuple[Route, int], list[TransportRow]] = defaultdict(list)  # by shared link
        for (route, far_end), link in self._own.items():
            if link.meter.bytes:
                row = self._row(route, far_end, link, needed.get((route, far_end)))
                parts[route, row.shared_link].append(row)
                yield row
        for (route, number), shared in self._shared.items():
            if rows := parts[route, number]:
                needed_bytes = sum(own.peak_bytes for row in rows if (own := needed.get((route, row.far_end))))
                yield rows[0]._replace(
                    link="shared",
                    far_end=number,
                    mean_mbps=sum(row.mean_mbps for row in rows),
                    peak_mbps=mbps(max(shared.meter.peak_bytes, needed_bytes), self._job.timeline.slot_ms),
                    user_data_mbps=sum(row.user_data_mbps for row in rows),
                    data_header_mbps=sum(row.data_header_mbps for row in rows),
                    capacity_mbps=shared.settings.capacity_mbps,
                )

    def _in_turn(self, step: Step, route: Route, links: Sequence[Link], batch: Sequence[Packed]) -> list[Carried]:
        is_paced, sends_samples, carried = route == Route.DOWN, self._backhaul.sends_samples, []
        for link, packed in zip(links, batch, strict=True):
            if is_paced:
                fixed_bytes = packed.size + (packed.data if sends_samples else 0.0)
                self.pacing.note(step, link, link.settings.sending_ms(fixed_bytes))
            arrival_ns = link.carry(step.now_ns, packed.size + packed.data, step.air_slot, _kind(step, packed))
            carried.append(Carried(arrival_ns, link.overflows))
        return carried

    def _offer(self, step: Step, route: Route, own: Bursts, others: Bursts, counted: bool) -> None:
        for branch, burst in own.items():
            self._hops(route, branch.site)[0].offer(step.now_ns, {branch: burst})
        everybody = {**own, **others}
        for (its_route, _), link in self._shared.items():
            bursts = {branch: everybody[branch] for branch in link.branches if branch in everybody}
            if its_route == route and bursts:
                link.offer(step.now_ns, bursts)
                if counted:
                    link.meter.add(step.slot, link.offered_bytes)
        if route != Route.DOWN:
            return
        fixed_ns: defaultdict[Link, float] = defaultdict(float)
        for branch in own:
            for link in self._hops(route, branch.site):
                sending_ns = link.sending_ns(branch, self._symbols(step), with_data=self._backhaul.sends_samples)
                fixed_ns[link] = max(fixed_ns[link], sending_ns)
        for hop, time_ns in fixed_ns.items():
            self.pacing.note(step, hop, time_ns / NS_PER_MS)

    def _through_switches(self, step: Step, packed: Packed) -> Carried:
        """Packets pass on as they come, so the slower link decides, and the latencies add up."""
        branch = Branch(self._cluster, self._far_end(packed.message))
        sending_ns = flying_ns = 0.0
        for link in self._hops(packed.message.kind.route, branch.site):
            delay_ns = link.delay_ns(branch, packed.is_urgent, self._symbols(step))
            flight_ns = link.flight_ns(step.air_slot, _kind(step, packed) + _SITE_KINDS * branch.site)
            if delay_ns is None or flight_ns is None:
                return Carried(None, overflowed=delay_ns is None)
            sending_ns, flying_ns = max(sending_ns, delay_ns), flying_ns + flight_ns
        return Carried(step.now_ns + round(sending_ns + flying_ns), overflowed=False)

    def _symbols(self, step: Step) -> int:
        return max(self._job.frame.downlink_symbols(step.round), 1) if self._backhaul.is_oran else 1

    def _hops(self, route: Route, site: int) -> list[SwitchedLink]:
        own = self._link(route, site)
        assert isinstance(own, SwitchedLink)
        return [own, self._shared[route, self._shared_of[site]]] if self._shared else [own]

    def _far_end(self, message: WireMessage) -> int:
        """The other cluster, or the site: its BTSs share one link."""
        if message.kind.route == Route.PEER:
            return message.receiver
        return self._sites[message.sender if message.kind.route == Route.UP else message.receiver]

    def _link_of(self, message: WireMessage) -> Link:
        flow = (message.kind, message.sender, message.receiver)
        if (link := self._by_flow.get(flow)) is None:
            link = self._by_flow[flow] = self._link(message.kind.route, self._far_end(message))
        return link

    def _link(self, route: Route, far_end: int) -> Link:
        if (route, far_end) not in self._own:
            key, slot_ns = keyed.key(self._drop.key, self._cluster, route, far_end), self._job.timeline.slot_ns
            settings = self._backhaul.inter if route == Route.PEER else self._backhaul.intra
            if route != Route.PEER and self._backhaul.is_switched:
                branches = [Branch(self._cluster, far_end)]
                self._own[route, far_end] = SwitchedLink(settings, key, slot_ns, self._patience_ms(route), branches)
            else:
                self._own[route, far_end] = Link(settings, key, slot_ns, self._patience_ms(route))
        return self._own[route, far_end]

    def _shared_link(self, route: Route, number: int) -> SwitchedLink:
        assert self._backhaul.shared
        key, branches = keyed.key(self._drop.key, _SHARED, route, number), self._job.fronthaul.shared[number]
        return SwitchedLink(self._backhaul.shared, key, self._job.timeline.slot_ns, self._patience_ms(route), branches)

    def _patience_ms(self, route: Route) -> float:
        """A report that waits is worth less than the next one, so its queue does not grow with the deadline."""
        timeline = self._job.timeline
        if route == Route.PEER:
            return max(timeline.help_ms - self._backhaul.inter.latency_ms, 0.0)
        return max(timeline.waits.precoder_ms - self._job.fronthaul.path.latency_ms, 0.0) * (route == Route.DOWN)

    def _row(self, route: Route, far_end: int, link: Link, needed: Needed | None) -> TransportRow:
        meter, slot_ms = link.meter, self._job.timeline.slot_ms
        time_ms = self._job.scenario.run.slots * slot_ms
        data = needed or Needed(meter.data_bytes)
        return TransportRow(
            drop=self._drop.index,
            link="inter" if route == Route.PEER else "intra",
            direction=route.name.lower(),
            cluster=self._cluster,
            far_end=far_end,
            shared_link=-1 if route == Route.PEER else self._shared_of.get(far_end, -1),
            mean_mbps=mbps(meter.bytes - meter.data_bytes + data.bytes, time_ms),
            peak_mbps=mbps(max(meter.peak_bytes, data.peak_bytes), slot_ms),
            user_data_mbps=mbps(data.bytes, time_ms),
            data_header_mbps=mbps(meter.data_header_bytes, time_ms),
            capacity_mbps=link.settings.capacity_mbps,
        )


def _kind(step: Step, packed: Packed) -> int:
    return CODES[packed.message.kind] + 256 * step.repeat
