"""What one cluster's slots in one drop come to, as rows of the result's tables. It only reads."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import NamedTuple

import numpy as np

from cluster_ctrl.outcome import Outcome
from emulation.backhaul.cluster_links import Backhaul
from emulation.results.hardening import Hardening
from emulation.results.tables import TABLES, BlockRow, Chunk, PacketRow, SlotRow, UserRow, UserSlotRow, UserTrafficRow
from emulation.setup.job import Job
from emulation.setup.timing.sizes import slot_symbols
from emulation.setup.timing.timeline import Step
from messages import Verdict
from messages.serving import ServingSets
from mimo_base.arrays import Reals
from mimo_mac.setup import NodeSetup
from radio_env.air import Delivery
from radio_env.drop import ClusterView
from radio_env.users.receivers import Reception


class Received(NamedTuple):
    """One slot of one cluster. Arrays have an entry for each user, summed over the subbands."""

    reception: Reception
    effective_rates: Reals
    subbands: Reals  # in how many it was served
    coordinated_rates: Reals  # their mean instead, without what BTSs sent alone
    commanded: list[int]  # the BTSs that sent their controller's precoder
    alone_bts: int  # how many others worked alone, with data or without
    active_bts: int  # how many of both kinds were on air
    delivery: Delivery | None = None


class TrafficRows(NamedTuple):
    packets: list[PacketRow]
    users: list[UserTrafficRow]  # these two count only at the drop's end
    starved: list[bool]  # for each user: whether it had data, and waited long or lost some


@dataclass(slots=True)
class _Blocks:
    """Of one user, as in `BlockRow`."""

    first_transmissions: int = 0
    first_errors: int = 0
    retransmissions: int = 0
    delivered: int = 0
    lost: int = 0
    mcs_sum: int = 0


def _master_errors_db(sets: ServingSets, users: int) -> Reals:
    """As `csi_error_db`, from the statistics."""
    gains = (sets.links.gains * sets.links.serves)[:users]
    errors = np.einsum("uii->u", sets.links.errors[np.arange(users), gains.argmax(axis=1)]).real
    strongest = np.where(gains.any(axis=1), gains.max(axis=1), np.nan)
    return np.asarray(10 * np.log10(np.maximum(errors / sets.links.errors.shape[-1] / strongest, 1e-20)))


class Recorder:
    def __init__(self, job: Job, drop: int, view: ClusterView, backhaul: Backhaul, setup: NodeSetup) -> None:
        self._setup = setup
        has_one_phase = setup.uplink or not job.scenario.sync.timing_ns  # in all subbands
        hardens = setup.sets and setup.full_buffers and setup.phy.rate == "shannon" and has_one_phase
        self._hardening = Hardening(len(view.user_list.users), setup.tones, setup.shape.rx) if hardens else None
        self._scenario = job.scenario
        self._subbands = job.scenario.radio.shape.subbands
        self._stands_for = job.scenario.radio.grid.stands_for
        self._symbols = slot_symbols(job.scenario)
        self._slot_ms = job.timeline.slot_ms
        self._drop = drop
        self._view = view
        self._backhaul = backhaul
        self._rates = np.zeros(len(view.user_list.users))
        self._effective_rates = np.zeros_like(self._rates)
        self._warmup_rates = np.zeros_like(self._rates)
        self._warmup_slots = job.timeline.warmup_slots
        self._served = np.zeros_like(self._rates)
        self._slots: list[SlotRow] = []
        self._keeps_user_slots = job.user_slots
        self._user_slots: list[UserSlotRow] = []
        self._blocks = [_Blocks() for _ in self._rates]

    def add_slot(self, step: Step, received: Received, outcome: Outcome) -> None:
        slot, subbands, verdicts = step.slot, self._subbands, outcome.verdicts
        reception = received.reception
        if slot < 0:
            self._warmup_rates += reception.rates / subbands
            return
        self._rates += reception.rates / subbands
        self._effective_rates += received.effective_rates / subbands
        self._served += received.subbands / subbands
        self._count_blocks(reception)
        if self._hardening and received.delivery:
            self._hardening.add(received.delivery, self._setup.frame.data_share(step.round) / subbands)
        row = SlotRow(
            drop=self._drop,
            slot=slot,
            cluster=self._view.user_list.cluster,
            sum_rate=reception.rates.sum() / subbands,
            effective_sum_rate=received.effective_rates.sum() / subbands,
            planned_rate=outcome.payload.planned_rate if outcome.payload else 0.0,
            held_rate=(outcome.held_bits + reception.held_bits) / self._symbols,
            served_users=round(received.subbands.sum()),
            active_bts=received.active_bts,
            alone_bts=received.alone_bts,
            requests=outcome.requests,
            grants=sum(map(len, outcome.helped)),
            dropped_users=outcome.dropped_users,
            stalled_users=outcome.stalled_users,
            csi_age_ms=outcome.csi_age * self._slot_ms,
            granted=verdicts[Verdict.GRANTED],
            priced=verdicts[Verdict.PRICED],
            no_room=verdicts[Verdict.NO_ROOM],
            too_costly=verdicts[Verdict.TOO_COSTLY],
            no_csi=verdicts[Verdict.NO_CSI],
            unanswered=outcome.requests - sum(verdicts),
            operations=outcome.operations * self._stands_for,
        )
        self._slots.append(row)
        if self._keeps_user_slots:
            self._user_slots += self._user_slot_rows(slot, received)

    def take_rows(self, block: int, last: bool, traffic: TrafficRows | None, errors_db: Reals) -> Iterator[Chunk]:
        """The rows since the last call, and at the end of the drop its totals. errors_db: of each user's CSI."""
        backhaul = self._backhaul
        tables: dict[str, Sequence[tuple[object, ...]]] = {"slots": self._slots, "trace": backhaul.take_trace()}
        tables["user_slots"] = self._user_slots
        tables["packets"] = traffic.packets if traffic else []
        self._slots, self._user_slots = [], []
        if last:
            tables["users"] = list(self._user_rows(traffic.starved if traffic else None, errors_db))
            tables["user_traffic"] = traffic.users if traffic else []
            tables["blocks"] = self._block_rows() if self._scenario.phy.rate == "nr" else []
            tables["links"] = list(backhaul.link_rows())
            tables["delays"] = list(backhaul.delay_rows())
            tables["user_data"] = list(backhaul.user_data.rows(self._drop))
            tables["transport"] = list(backhaul.transport_rows())
            tables["round"] = backhaul.sample
        for name, rows in tables.items():
            if rows:
                yield Chunk(name, self._drop, block, np.array(rows, TABLES[name].dtype))

    def _count_blocks(self, reception: Reception) -> None:
        for decoded in reception.decoded:
            for block in decoded.fresh + decoded.repeated + decoded.failed:
                counts = self._blocks[block.user]
                if block.attempt:
                    counts.retransmissions += 1
                else:
                    counts.first_transmissions += 1
                    counts.mcs_sum += block.mcs
            for block in decoded.failed:
                self._blocks[block.user].first_errors += not block.attempt
            for block in decoded.fresh:
                self._blocks[block.user].delivered += 1
        for block in reception.lost:
            self._blocks[block.user].lost += 1

    def _block_rows(self) -> list[BlockRow]:
        users = zip(self._view.user_list.users.tolist(), self._blocks, strict=True)
        return [BlockRow(drop=self._drop, user=user, **asdict(counts)) for user, counts in users]

    def _user_slot_rows(self, slot: int, received: Received) -> Iterator[UserSlotRow]:
        radio, served = self._scenario.radio, np.flatnonzero(received.subbands)
        rates = received.reception.rates / self._subbands
        for user, rate in zip(self._view.user_list.users[served], rates[served], strict=True):
            yield UserSlotRow(drop=self._drop, slot=slot, user=user, rate=rate, rate_mbps=rate * radio.total_mhz)

    def _user_rows(self, starved: list[bool] | None, errors_db: Reals) -> Iterator[UserRow]:
        view, slots = self._view, self._scenario.run.slots
        helpers, serving = (
            view.may_help.sum(axis=1),
            np.full(len(self._rates), view.working[: len(view.user_list.bts)].sum()),
        )
        if self._setup.user_centric and (sets := self._setup.sets):
            serves, errors_db = sets.links.serves[: len(self._rates)], _master_errors_db(sets, len(self._rates))
            helpers = np.array([len(set(sets.clusters[own].tolist()) - {view.user_list.cluster}) for own in serves])
            serving = serves.sum(axis=1)
        hardening = np.minimum(self._hardening.rates(), self._rates) if self._hardening else self._rates * np.nan
        coupling_db, sir_db, reachable = view.coupling_db, view.sir_db, view.reachable
        for n, user in enumerate(view.user_list.users):
            rate = self._rates[n] / slots
            yield UserRow(
                drop=self._drop,
                user=user,
                home=view.user_list.cluster,
                x_m=view.positions[n].real,
                y_m=view.positions[n].imag,
                edge=helpers[n] > 0,
                helpers=helpers[n],
                rate=rate,
                hardening_rate=hardening[n] / slots,
                effective_rate=self._effective_rates[n] / slots,
                rate_mbps=rate * self._scenario.radio.total_mhz,
                served_share=self._served[n] / slots,
                rate_with_warmup=(self._warmup_rates[n] + self._rates[n]) / (self._warmup_slots + slots),
                coupling_db=coupling_db[n],
                sir_db=sir_db[n],
                csi_error_db=errors_db[n],
                pilot=self._setup.ports[n].group if self._setup.ports else -1,
                serving_bts=serving[n],
                reachable=reachable[n],
                idle=starved is not None and not (rate or starved[n]),
            )
