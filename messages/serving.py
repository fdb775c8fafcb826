"""Serving sets, and the messages of user-centric service and of the uplink. d is the number of a user's layers."""

from dataclasses import dataclass, replace
from typing import Annotated, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from messages.radio import Shape
from messages.samples import FLOAT_BITS, pack_rows, unpack_rows
from messages.schemas import Bits, CsiReport, Message, Number, PrecoderCommand, ProtocolError, Route
from mimo_base.arrays import Array, Complexes, Flags, Indices, Reals

_Count = Annotated[float, Field(ge=0)]

STATISTICS = np.dtype([("user", "<u4"), ("source", "<u4"), ("layer", "u1"), ("mean", "<c8"), ("variance", "<f4")])
"""The mean gain of a source's stream in a user's soft estimate. The user's own entry has the variance of all else."""


@dataclass(frozen=True)
class LinkStatistics:
    """Each is [listed users, BTSs, ...]."""

    serves: Flags
    spares: Flags  # a standalone BTS knows these users' pilots, and avoids them without serving them
    gains: Reals
    errors: Complexes  # [..., Nt, Nt], the covariance of each estimate's error
    filters: Complexes | None  # the same shape: what turns a pilot into the estimate. None: the BTS has an estimator

    def at(self, places: slice) -> "LinkStatistics":
        parts = {name: own[:, places] for name, own in vars(self).items() if own is not None}
        return replace(self, **parts)


@dataclass(frozen=True)
class ServingSets:
    """Who serves whom, and the statistics of those links. A node is given them before a drop, with its user list."""

    bts: Indices  # the cluster's own, and then all others that serve one of its users
    clusters: Indices  # these two of each of them
    sites: Indices
    homes: Indices  # these three of each listed user: its cluster
    pilots: Indices  # its row in a sounding
    powers: Reals  # what turns its gains into the uplink's SNRs
    pilot_count: int
    links: LinkStatistics

    def at(self, place: int) -> "ServingSets":
        """What one BTS needs."""
        own = slice(place, place + 1)
        return replace(
            self, bts=self.bts[own], clusters=self.clusters[own], sites=self.sites[own], links=self.links.at(own)
        )

    def estimates(self, heard: Complexes, users: Indices) -> Complexes:
        """ĥ = y F: [blocks, these users, Nr, BTSs, Nt], from the soundings [BTSs, blocks, rows, Nr, Nt]."""
        bts_count, blocks, _, rx, tx = heard.shape
        own = heard.transpose(2, 0, 1, 3, 4)[self.pilots[users]].reshape(len(users), bts_count, blocks * rx, tx)
        own = own.astype(np.complex128) if self.links.filters is None else own @ self.links.filters[users]
        return np.ascontiguousarray(own.reshape(len(users), bts_count, blocks, rx, tx).transpose(2, 0, 3, 1, 4))

    def errors(self, users: Indices) -> Complexes:
        """[these users, BTSs, Nt, Nt], at their uplink powers."""
        return np.asarray(self.links.errors[users] * self.powers[users, None, None, None])

    def rows(self, heard: Complexes, granted: "Granted", layers: int) -> Complexes:
        """The estimated channels of the users' streams at their uplink powers: [blocks, users, d, BTSs, Nt]."""
        estimates, powers = self.estimates(heard, granted.positions), self.powers[granted.positions]
        if granted.precoders is None:
            return np.asarray(estimates[:, :, :layers] * np.sqrt(powers / layers)[:, None, None, None])
        precoders = granted.precoders.repeat(len(estimates) // len(granted.precoders), axis=0)
        return np.asarray(np.einsum("nurd,nurbt->nudbt", precoders.conj() * np.sqrt(powers)[:, None, None], estimates))


class Granted(NamedTuple):
    """Some users of one slot."""

    positions: Indices  # in the user list
    precoders: Complexes | None = None  # [subbands, users, antennas, d], 0 where one has no grant; see `Grant`

    def user_precoders(self, shape: Shape, layers: int) -> Complexes:
        """In the uplink. Without any, each user spreads its power over its first d antennas, in all subbands."""
        if self.precoders is not None:
            return self.precoders
        even = np.eye(shape.rx, layers, dtype=complex) / np.sqrt(layers)
        return np.tile(even, (shape.subbands, len(self.positions), 1, 1))


class Grant(Message):
    """Controller → BTS: whom to serve, or whom to let send and to receive.

    The rows are that BTS's precoders under a central scheme, or in the uplink of a cluster the users' own.
    """

    route = Route.DOWN
    by_subband = ("subbands", "rows")

    users: bytes  # uint16 list positions
    bits: Bits = FLOAT_BITS
    subbands: bytes = b""  # a bit for each of [subbands, users]; empty means all
    rows: bytes = b""  # [the set bits, antennas, d], complex
    blocks: bytes = b""  # see `blocks.Block`: those that this BTS tells its users of

    @classmethod
    def counted_as(cls) -> type[Message]:
        return PrecoderCommand

    @classmethod
    def of(cls, round_: int, sender: int, granted: Granted, bits: int, blocks: bytes) -> Self:
        subbands = rows = b""
        if granted.precoders is not None:
            used = granted.precoders.any(axis=(2, 3))
            subbands = b"" if used.all() else np.packbits(used).tobytes()
            rows = pack_rows(granted.precoders[used], bits)
        users = granted.positions.astype("<u2").tobytes()
        return cls(round=round_, sender=sender, users=users, bits=bits, subbands=subbands, rows=rows, blocks=blocks)

    def granted(self, subbands: int, antennas: int, layers: int) -> Granted:
        positions = np.frombuffer(self.users, "<u2", len(self.users) // 2).astype(np.int64)
        if not (self.rows or self.subbands):
            return Granted(positions)
        used = np.ones((subbands, len(positions)), bool)
        if self.subbands:
            used[:] = np.unpackbits(np.frombuffer(self.subbands, np.uint8), count=used.size).reshape(used.shape)
        precoders = np.zeros((*used.shape, antennas, layers), np.complex128)
        precoders[used] = unpack_rows(self.rows, (int(used.sum()), antennas, layers), self.bits)
        return Granted(positions, precoders)


class PilotSamples(Message):
    """BTS → controller, for a central scheme on serving sets: what it has heard on each pilot."""

    route = Route.UP
    by_subband: ClassVar[tuple[str, ...]] = ("pilots",)

    bits: Bits
    pilots: bytes  # [subbands · tones, rows, Nr, Nt], complex

    @classmethod
    def counted_as(cls) -> type[Message]:
        return CsiReport


class UplinkReport(Message):
    """What a BTS has received in an uplink slot. The samples themselves are counted, and not encoded."""

    route = Route.UP

    streams: _Count  # of samples, each over the whole band
    level: float = Field(gt=0)  # for a scheduler: of noise and interference, once that is rejected

    def sample_streams(self) -> float:
        return self.streams


class UplinkSamples(UplinkReport):
    """BTS → controller: its antennas' samples. The two buffers follow from those, and take no further bytes."""

    by_subband = ("pilots", "noise")

    pilots: bytes  # as in `PilotSamples`, in float32
    noise: bytes  # [subbands, Nt, Nt], complex128: the covariance of what is in no estimate


class SoftEstimates(UplinkReport):
    """BTS → controller: the output of its own combiner for each user that it serves."""

    statistics: bytes  # see `STATISTICS`


class RelayedReports(Message):
    """Controller → home: the reports of the BTSs that serve its users. Each tuple has an entry for each BTS."""

    route = Route.PEER
    by_subband = ("pilots", "noises")

    bits: Bits = FLOAT_BITS
    streams: _Count = 0.0  # of all those BTSs together
    bts: tuple[Number, ...]
    rounds: tuple[Number, ...] = ()  # these two in the downlink: of each report
    loads: tuple[float, ...] = ()  # Σ ω q over the BTS's users of other homes
    pilots: tuple[bytes, ...] = ()
    noises: tuple[bytes, ...] = ()
    statistics: tuple[bytes, ...] = ()

    @model_validator(mode="after")
    def _one_entry_each(self) -> Self:
        if any(
            len(own) not in (0, len(self.bts))
            for own in (self.rounds, self.loads, self.pilots, self.noises, self.statistics)
        ):
            raise ValueError("every BTS needs its entry")
        return self

    def sample_streams(self) -> float:
        return self.streams


class SharedStreams(Message):
    """Home → controller: those of its users whom that controller's BTSs are to serve, with their data."""

    route = Route.PEER
    is_reply = True
    by_subband = ("rows",)

    users: tuple[Number, ...]
    rates: tuple[float, ...]  # in the downlink: the data of each, in bit/s/Hz
    loads: tuple[float, ...]  # these three under central precoding: ω q of each
    bits: Bits
    rows: bytes  # [subbands, the links that serve them in the order of the users, Nt, d], complex

    @model_validator(mode="after")
    def _one_entry_each(self) -> Self:
        if not len(self.users) == len(self.rates) == len(self.loads):
            raise ValueError("every user needs a rate and a load")
        return self

    def user_rate(self) -> float:
        return sum(self.rates)


def pack_pilots(heard: Complexes, bits: int = FLOAT_BITS) -> bytes:
    """[blocks, rows, Nr, Nt], with an exponent for each row."""
    return pack_rows(heard.reshape(-1, *heard.shape[2:]), bits)


def unpack_pilots(data: bytes, shape: tuple[int, int, int, int], bits: int = FLOAT_BITS) -> Complexes:
    blocks, rows, rx, tx = shape
    return unpack_rows(data, (blocks * rows, rx, tx), bits).reshape(shape)


def unpack_plain(data: bytes, dtype: np.dtype[np.generic], count: int | None = None) -> Array:
    if len(data) % dtype.itemsize or count not in (None, len(data) // dtype.itemsize):
        raise ProtocolError(f"a buffer of {len(data)} bytes does not fit its message")
    return np.frombuffer(data, dtype)
