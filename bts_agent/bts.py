"""The BTS's state machine. It has no clock and does no I/O; its owner calls it in this order for each round:

acknowledge(round, acks)   → AckReport    if its users have acknowledged blocks in the last slot
report(round, measurement) → CsiReport    after each sounding; None unless it is `reporting`
status(round)              → LinkStatus   now and then, if it can work alone
receive(message)                          whenever a command, WatchList or WorkAlone arrives, in any order
transmit(round)                           at the round's last deadline, if the slot has a downlink

On serving sets, `report_pilots` takes the place of `report`. In the uplink, these two take that of `transmit`:

grants(round)                             whether the round's grant has come, so that its users may send
combine(round, sounded, noise)            → UplinkSamples or SoftEstimates

A BTS without the round's command has neither its rows nor the users' data, and the nulls that relied on it break.
A command that comes after `transmit` is discarded. The BTS stays silent, or under a local fallback goes on with:

sound(round, channels)                    in every round in which it measures, if it keeps a history or hears pilots
serve_alone(round, channels, cell, …)     only without a command
hear(feedback, next_bits)                 once that slot is over
"""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from bts_agent.estimator import Estimates, Estimator
from bts_agent.linear import Combined, LinearBts
from bts_agent.radiating import Served, transmission
from bts_agent.team import finished_rows
from messages import CsiReport, Message, PrecoderCommand, ProtocolError, samples
from messages.cooperation import LinkStatus, TeamCommand, WorkAlone
from messages.payload import Acks, Receipt
from messages.radio import Measurement, OwnCell, Shape, Sounded, Transmission
from messages.schemas import AckReport, BlockCommand, PilotReport, WatchList
from messages.serving import Grant, PilotSamples, pack_pilots
from messages.settings import CsiSettings
from mimo_base.arrays import Complexes, Flags, Indices, Reals
from mimo_mac.setup import NodeSetup

if TYPE_CHECKING:
    from bts_agent.standalone import Standalone

_STATUS_ROUNDS = 8


class Bts:
    def __init__(
        self,
        number: int,
        cluster: int,
        shape: Shape,
        csi: CsiSettings,
        mean_gains: Reals,
        row_counts: Indices | None = None,
        fallback: NodeSetup | None = None,
        moving: bool = False,
        linear: NodeSetup | None = None,
    ) -> None:
        """mean_gains: this BTS's mean SNR at everyone in the user list.

        row_counts: each user's covariance rows. If given, the BTS reports only on those whom a `WatchList` names.
        fallback: given if it can work alone. moving: whether the channel lasts from one sounding to the next.
        linear: given on serving sets and in the uplink.
        """
        self.cluster = cluster
        self._number = number
        self._shape = shape
        self._bits = csi.bits
        self._strong = None if csi.threshold_db is None else mean_gains >= 10 ** (csi.threshold_db / 10)
        self._for_reports = Estimator(mean_gains, moving)
        self._for_itself = Estimator(mean_gains, moving)  # its soundings are timed to its slots, and not to the rounds
        self._commands: dict[int, PrecoderCommand | TeamCommand | Grant] = {}
        self._linear = LinearBts(linear) if linear else None
        self._next_round = 0
        self._row_counts = row_counts
        self._watched: Flags = np.zeros(len(mean_gains), bool)
        self._watched_since = -1
        self._fallback = fallback
        self._told_alone: set[int] = set()  # rounds
        self._expected = self._missed = 0  # commands, since the last status
        self._next_bits: dict[int, int] = {}  # by user, as in `LinkStatus`
        self._has_news = False  # of those
        self.reporting = True

    def acknowledge(self, round_: int, acks: Sequence[Acks]) -> AckReport:
        entries = tuple((own.heard_round, tuple(own.decoded), tuple(own.failed)) for own in acks)
        return AckReport(round=round_, sender=self._number, acks=entries)

    @property
    def estimates(self) -> Estimates:
        """Those of its last `report`."""
        return self._for_reports.latest

    def status(self, round_: int) -> LinkStatus | None:
        if not self._fallback or not (self._expected >= _STATUS_ROUNDS or (self._has_news and self.reporting)):
            return None
        status = LinkStatus(
            round=round_,
            sender=self._number,
            expected=self._expected,
            missed=self._missed,
            users=tuple(self._next_bits),
            next_bits=tuple(self._next_bits.values()),
        )
        self._expected = self._missed = 0
        self._has_news = False
        return status

    def report(self, round_: int, measurement: Measurement) -> CsiReport | None:
        _, rx, tx = self._shape
        channels, errors = self._for_reports.estimate(measurement.channels)
        if not self.reporting:
            return None
        links, included = b"", None
        if self._strong is not None:
            included = self._strong.copy()
            included[measurement.feedback_users] = True  # a user's best link stays, or it could never be served
        if self._row_counts is not None:
            included = self._watched if included is None else included & self._watched
            measurement = _feedback_of(self._watched, measurement, self._row_counts)
        if included is not None:
            channels = channels[:, included]
            links = np.packbits(included).tobytes()
        make: Callable[..., CsiReport] = CsiReport
        if errors is not None:
            make = partial(PilotReport, errors=errors[slice(None) if included is None else included].tobytes())
        return make(
            round=round_,
            sender=self._number,
            bits=self._bits,
            links=links,
            channels=samples.pack(channels, 2 * rx * tx, self._bits),
            feedback_users=measurement.feedback_users.tobytes(),
            interference=samples.pack(measurement.interference, rx * rx, self._bits),
            average_rates=measurement.average_rates.tobytes(),
        )

    def report_pilots(self, round_: int, heard: Sounded) -> PilotSamples:
        pilots = pack_pilots(self._for_reports.estimate(heard).channels, self._bits)
        return PilotSamples(round=round_, sender=self._number, bits=self._bits, pilots=pilots)

    def receive(self, message: Message) -> None:
        if isinstance(message, WatchList):
            self._watch(message)
            return
        if isinstance(message, WorkAlone):
            self.reporting = message.reports  # however late: it is the reports that may be clogging the link
            if message.round >= self._next_round:
                self._told_alone.add(message.round)
            return
        is_command = isinstance(message, PrecoderCommand | TeamCommand) and len(message.users) == self._shape.subbands
        if not (isinstance(message, Grant) if self._linear else is_command):
            raise ProtocolError(f"BTS {self._number} takes only commands for {self._shape.subbands} subbands")
        assert isinstance(message, PrecoderCommand | TeamCommand | Grant)
        if message.round >= self._next_round:
            self._commands[message.round] = message

    def transmit(self, round_: int, fresh: Sounded | None = None) -> Transmission | None:
        """The rows to send, each subband's scaled down to the budget of 1 if need be. None means silence.

        fresh: its newest sounding, if it is to finish the precoder.
        """
        command = self._commands.pop(round_, None)
        self._next_round = round_ + 1
        self._expected += 1
        self._missed += command is None and round_ not in self._told_alone
        self._told_alone.discard(round_)
        if command is None:
            return None
        if isinstance(command, Grant):
            assert self._linear
            heard = None if fresh is None else self._for_itself.estimate(fresh).channels
            return self._linear.transmit(command, heard)
        if isinstance(command, PrecoderCommand):
            rows = self._commanded_rows(command)
        elif fresh is None:
            raise ProtocolError(f"BTS {self._number} has no channel to finish a team precoder with")
        else:
            subbands = np.split(self._for_itself.estimate(fresh).channels, self._shape.subbands)
            rows = np.concatenate([finished_rows(command, subband, own) for subband, own in enumerate(subbands)])
        if isinstance(command, BlockCommand | TeamCommand):
            return transmission(command.users, rows, self._shape.rx, command.blocks, command.streams)
        return transmission(command.users, rows, self._shape.rx)

    def grants(self, round_: int) -> bool:
        self._next_round = round_ + 1
        self._commands = {own: command for own, command in self._commands.items() if own >= round_}
        return round_ in self._commands

    def combine(self, round_: int, sounded: Sounded, noise: Complexes) -> Combined:
        """sounded: the pilots within the slot. noise: as in `LinearBts`."""
        grant = self._commands.pop(round_)
        assert self._linear
        assert isinstance(grant, Grant)
        return self._linear.combine(grant, self._for_itself.estimate(sounded), noise)

    def sound(self, round_: int, channels: Sounded) -> None:
        estimates = self._for_itself.estimate(channels)
        if self._fallback:
            self._standalone.sound(round_, estimates)

    def serve_alone(self, round_: int, channels: Sounded, cell: OwnCell, arrived: Indices | None) -> Served:
        """arrived: [users], the bits that the core network has sent for each so far; None for full buffers."""
        self.sound(round_, channels)
        return self._standalone.serve(round_, cell, arrived)

    def hear(self, feedback: Sequence[Acks | Receipt], next_bits: Indices) -> None:
        for own in feedback:
            self._standalone.hear(own)
        known = self._next_bits | {user: bit for user, bit in enumerate(next_bits.tolist()) if bit}
        self._has_news |= known != self._next_bits
        self._next_bits = known

    @cached_property
    def _standalone(self) -> "Standalone":
        from bts_agent.standalone import Standalone  # loads numba, which most BTS actors never need

        if self._fallback is None:
            raise ProtocolError(f"BTS {self._number} is not set up to work alone")
        return Standalone(self._fallback)

    def _commanded_rows(self, command: PrecoderCommand) -> Complexes:
        _, streams, tx = self._shape
        served, size = sum(map(len, command.users)), len(command.rows)
        while streams > 1 and samples.packed_size(served, 2 * tx * streams, command.bits) > size:
            streams -= 1  # the length tells whether users have all Nr
        numbers = samples.unpack(command.rows, served, 2 * tx * streams, command.bits)
        return numbers.view(np.complex64).reshape(served, tx, streams)

    def _watch(self, listed: WatchList) -> None:
        count = len(self._watched)
        if len(listed.users) != (count + 7) // 8:
            raise ProtocolError(f"BTS {self._number} is sent a watch list for another user list")
        if listed.round > self._watched_since:
            self._watched = np.unpackbits(np.frombuffer(listed.users, np.uint8), count=count).view(bool)
            self._watched_since = listed.round


def _feedback_of(watched: Flags, measurement: Measurement, row_counts: Indices) -> Measurement:
    kept = watched[measurement.feedback_users]
    rows = kept.repeat(row_counts[measurement.feedback_users])[: measurement.interference.shape[1]]  # or none
    return measurement._replace(
        feedback_users=measurement.feedback_users[kept],
        interference=measurement.interference[:, rows],
        average_rates=measurement.average_rates[kept],
    )
