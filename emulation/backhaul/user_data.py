"""The users' data on the links from a controller to its BTSs. It is computed, not encoded.

This counts it as bits and as plain IQ samples. O-RAN's samples follow from the commands: see `packing.py`.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from emulation.backhaul.ledger import Needed, mbps
from emulation.backhaul.rows import UserDataRow
from emulation.setup.scenario import Scenario
from emulation.setup.timing.sizes import iq_bytes, slot_symbols
from messages.frame import Frame
from messages.payload import Needs, Payload
from mimo_base.arrays import Indices, Reals


@dataclass(slots=True)
class _Bytes:
    bits: float = 0.0
    bits_peak: float = 0.0
    iq: float = 0.0
    iq_peak: float = 0.0
    carried: float = 0.0  # under the scenario's split


class _Sent(NamedTuple):
    commanded: dict[int, bool]  # whether each is the first of its site, which gets the users' bits for all
    planned_rate: float
    neighbour_rates: Mapping[int, float]  # these two as in `Payload`
    needs: Needs | None


class UserData:
    """Under `nr` the links carry the blocks' bits. Under `shannon` a slot's need is known only once it is delivered:
    that is what is counted, and the next commands queue behind as much.
    """

    def __init__(self, scenario: Scenario, sites: Indices, frame: Frame) -> None:
        """sites: of every BTS of the network."""
        self._sites = sites
        self._scenario = scenario
        self._frame = frame
        self._symbols = slot_symbols(scenario)
        self._iq_bytes = iq_bytes(scenario)
        self._known_ahead = scenario.phy.rate == "nr"
        self._totals: defaultdict[int, _Bytes] = defaultdict(_Bytes)
        self._sent: dict[int, _Sent] = {}  # by round
        self._firsts: dict[int, bool] = {}  # as in the latest `_Sent`
        self._latest_rate: float | None = None  # as if its slot had been all downlink

    def send(self, round_: int, commanded: list[int], payload: Payload) -> dict[int, float]:
        """Note a round's commands to these BTSs. Returns the bytes of user data that go ahead of each."""
        if commanded != list(self._firsts):
            sites = self._sites[commanded].tolist()
            self._firsts = {bts: sites.index(sites[n]) == n for n, bts in enumerate(commanded)}
        firsts = self._firsts
        self._sent[round_] = _Sent(firsts, payload.planned_rate, payload.neighbour_rates, payload.needs)
        split = self._scenario.backhaul.split
        if needs := payload.needs:
            rates = {bts: float(needs.rates @ needs.users[bts]) * first for bts, first in firsts.items()}
            return {bts: self._bytes(round_, rate).get(split, 0.0) for bts, rate in rates.items()}
        rate = payload.planned_rate
        if not self._known_ahead and self._latest_rate is not None:
            rate = min(self._latest_rate * self._frame.downlink_share(round_), payload.most_bits / self._symbols)
        size = self._bytes(round_, rate + sum(payload.neighbour_rates.values())).get(split, 0.0)
        return {bts: size if first or split == "iq" else 0.0 for bts, first in firsts.items()}

    def count(
        self,
        round_: int,
        on_air: Collection[int],
        delivered_rate: float,
        shared_rates: Mapping[int, float],
        counted: bool,
        by_user: Reals | None = None,
    ) -> None:
        """The round's slot is over. A BTS that was not on air was sent what was planned, in vain.

        shared_rates: by home, what its users really needed, where that is known.
        by_user: on serving sets, the rate that each listed user needed; NaN where that is not known.
        """
        sent = self._sent.pop(round_, None)
        if sent is None:
            return
        self._latest_rate = (delivered_rate if on_air else sent.planned_rate) / self._frame.downlink_share(round_)
        if not counted:
            return
        neighbour_rate = sum(shared_rates.get(home, announced) for home, announced in sent.neighbour_rates.items())
        planned = self._bytes(round_, sent.planned_rate + neighbour_rate)
        needed = planned if self._known_ahead else self._bytes(round_, delivered_rate + neighbour_rate)
        split = self._scenario.backhaul.split
        if sent.needs and by_user is not None:
            by_user = np.where(np.isnan(by_user) | self._known_ahead, sent.needs.rates, by_user)
        for bts, first in sent.commanded.items():
            total, sizes = self._totals[bts], needed if bts in on_air else planned
            if sent.needs and by_user is not None:
                rates = by_user if bts in on_air else sent.needs.rates
                sizes = self._bytes(round_, float(rates @ sent.needs.users[bts]))
            if not first:
                sizes = sizes | {"bits": 0.0}
            total.bits += sizes["bits"]
            total.bits_peak = max(total.bits_peak, sizes["bits"])
            total.iq += sizes["iq"]
            total.iq_peak = max(total.iq_peak, sizes["iq"])
            total.carried += sizes.get(split, 0.0)

    def _bytes(self, round_: int, sum_rate: float) -> dict[str, float]:
        """What one BTS needs for this round under each split, when its cluster serves `sum_rate` bit/s/Hz."""
        samples = self._iq_bytes * self._frame.downlink_share(round_)
        return {"bits": self._symbols * sum_rate / 8, "iq": samples}

    def bits_by_site(self) -> dict[int, Needed]:
        by_site: defaultdict[int, list[_Bytes]] = defaultdict(list)
        for bts, total in self._totals.items():
            by_site[int(self._sites[bts])].append(total)
        return {
            site: Needed(sum(own.bits for own in totals), max(own.bits_peak for own in totals))
            for site, totals in by_site.items()
        }

    def rows(self, drop: int) -> Iterator[UserDataRow]:
        slot_ms = self._scenario.radio.slot_ms
        time_ms = self._scenario.run.slots * slot_ms
        for bts, total in self._totals.items():
            yield UserDataRow(
                drop=drop,
                site=bts,
                bits_mean_mbps=mbps(total.bits, time_ms),
                bits_peak_mbps=mbps(total.bits_peak, slot_ms),
                iq_mean_mbps=mbps(total.iq, time_ms),
                iq_peak_mbps=mbps(total.iq_peak, slot_ms),
                utilisation=mbps(total.carried, time_ms * self._scenario.backhaul.intra.capacity_mbps),
            )
