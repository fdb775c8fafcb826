"""The tables of a result folder, each a named row type. docs/results.md explains each column."""

from typing import TYPE_CHECKING, Any, NamedTuple, get_type_hints

import numpy as np

from emulation.backhaul.rows import DelayRow, LinkRow, MessageRow, TransportRow, UserDataRow
from mimo_base.arrays import Array

if TYPE_CHECKING:
    from emulation.setup.job import Job

FORMAT = 3
BLOCK_SLOTS = 256  # rows are handed to the store once in this many slots
HELP_OUTCOMES = ("granted", "priced", "no_room", "too_costly", "no_csi", "unanswered")  # the verdicts, then none


class UserRow(NamedTuple):
    drop: int
    user: int
    home: int
    x_m: float
    y_m: float
    edge: bool
    helpers: int
    rate: float
    hardening_rate: float
    effective_rate: float
    rate_mbps: float
    served_share: float
    rate_with_warmup: float
    coupling_db: float
    sir_db: float
    csi_error_db: float
    pilot: int
    serving_bts: int
    reachable: bool
    idle: bool


class SlotRow(NamedTuple):
    drop: int
    slot: int
    cluster: int
    sum_rate: float
    effective_sum_rate: float
    planned_rate: float
    held_rate: float
    served_users: int
    active_bts: int
    alone_bts: int
    requests: int
    grants: int
    dropped_users: int
    stalled_users: int
    csi_age_ms: float
    granted: int
    priced: int
    no_room: int
    too_costly: int
    no_csi: int
    unanswered: int
    operations: float


class UserSlotRow(NamedTuple):
    drop: int
    slot: int
    user: int
    rate: float
    rate_mbps: float


class BlockRow(NamedTuple):
    drop: int
    user: int
    first_transmissions: int
    first_errors: int
    retransmissions: int
    delivered: int
    lost: int
    mcs_sum: int


class PacketRow(NamedTuple):
    drop: int
    user: int
    packet: int
    arrival_ms: float
    status: str
    bits: int
    delivered_bits: int
    dropped_bits: int
    queued_bits: int
    delay_ms: float
    throughput_mbps: float


class UserTrafficRow(NamedTuple):
    drop: int
    user: int
    packets: int
    on_time_share: float
    earlier_bits: int


class Table(NamedTuple):
    dtype: np.dtype[Any]
    order: tuple[str, ...]  # columns that sort the rows of one drop, and tell them apart


def _table(row: type, order: str) -> Table:
    kinds = {int: "<i8", float: "<f8", bool: "?", str: "S16"}
    return Table(np.dtype([(name, kinds[kind]) for name, kind in get_type_hints(row).items()]), tuple(order.split()))


_MESSAGES = _table(MessageRow, order="sent_ms round type source target")
TABLES = {
    "users": _table(UserRow, order="user"),
    "slots": _table(SlotRow, order="slot cluster"),
    "user_slots": _table(UserSlotRow, order="slot user"),
    "blocks": _table(BlockRow, order="user"),
    "packets": _table(PacketRow, order="user packet"),
    "user_traffic": _table(UserTrafficRow, order="user"),
    "links": _table(LinkRow, order="type source target"),
    "delays": _table(DelayRow, order="cluster type delay_ms"),
    "user_data": _table(UserDataRow, order="site"),
    "transport": _table(TransportRow, order="link direction cluster far_end"),
    "round": _MESSAGES,
    "trace": _MESSAGES,
}


def table_names(job: "Job") -> list[str]:
    """The tables that this job's result has."""
    optional = {"trace": job.trace, "user_slots": job.user_slots}
    return [name for name in TABLES if optional.get(name, True)]


class Chunk(NamedTuple):
    """Rows on their way to the store. Later blocks of a drop hold later rows."""

    table: str
    drop: int
    block: int
    rows: Array


class Dump(NamedTuple):
    """One cluster's part of the dumped slot."""

    cluster: int
    users: Array
    listen_alone: Array  # [users], whose BTS works alone
    bts: Array  # those within its horizon
    channel: Array  # [users, BTSs, Nr, Nt]
    far: Array  # [users], interference from beyond the horizon
    served: Array
    sent: Array  # whom each of its streams is for
    sent_alone: Array  # whether a BTS sends that stream alone
    rates: Array
    precoder: Array  # [own BTSs, sent, Nt, Nr]
    distortion: Array  # [own BTSs, Nt], the power of the noise that each antenna radiates
    helped: Array


Output = Chunk | Dump


def rows_of(output: list[Output], table: str) -> Array:
    chunks = (item.rows for item in output if isinstance(item, Chunk) and item.table == table)
    return np.concatenate([np.zeros(0, TABLES[table].dtype), *chunks])
