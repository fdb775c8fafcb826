"""What a message takes on its links: its own encoding, or under split 7.2x the packets that do its job."""

from dataclasses import dataclass

import numpy as np

from emulation.setup.job import Job
from emulation.setup.settings import LinkSettings
from emulation.setup.timing.sizes import neighbour_data_bytes, oran_slot, pilot_samples, uplink_samples
from messages import CsiReport, PrecoderCommand, decode, oran
from messages.schemas import PilotReport, Route
from messages.serving import Grant, PilotSamples, SoftEstimates, UplinkSamples
from messages.wire import WireMessage, subband_bytes
from mimo_base.arrays import Indices


@dataclass(slots=True)
class Packed:
    message: WireMessage
    size: int  # with its headers
    headers: int
    data: float  # the user data that it needs, with any headers
    data_headers: int = 0

    @property
    def payload(self) -> int:
        return self.size - self.headers

    @property
    def is_urgent(self) -> bool:
        """Whether it is short control, which a switch lets pass the reports, commands and user data."""
        return self.message.kind not in (CsiReport, PrecoderCommand, UplinkSamples, SoftEstimates)


class Packer:
    def __init__(self, job: Job) -> None:
        self._scenario = job.scenario
        self._frame = job.frame
        self._backhaul = job.scenario.backhaul
        self._stands_for = job.scenario.radio.grid.stands_for
        self._commands_by_oran = self._backhaul.is_oran and not job.scenario.radio.uplink
        self._sends_pilot_samples = job.scenario.sends_pilot_samples
        self._keeps_precoders = job.scenario.keeps_precoders
        self._links = {route: self._backhaul.inter if route == Route.PEER else self._backhaul.intra for route in Route}
        self._sample_bytes: dict[float, oran.Bytes] = {}  # by the number of streams

    def pack(self, round_: int, message: WireMessage, data_bytes: float) -> Packed:
        if self._commands_by_oran and message.kind is PrecoderCommand:
            return self._command(round_, message)
        if self._sends_pilot_samples and message.kind is CsiReport:
            return self._pilots(message)
        link = self._links[message.kind.route]
        if message.sample_streams:
            return self._samples(message, link)
        if message.user_rate:
            data_bytes += neighbour_data_bytes(self._scenario, message.user_rate)
        payload = len(message.data)
        if self._keeps_precoders and message.kind is PrecoderCommand:
            payload -= subband_bytes(message.data)
        elif self._stands_for > 1:
            payload += round((self._stands_for - 1) * subband_bytes(message.data))
        headers = link.headers_for(payload)
        return Packed(message, payload + headers, headers, data_bytes)

    def _command(self, round_: int, message: WireMessage) -> Packed:
        command = decode(message.data)
        if isinstance(command, Grant):
            subbands, rx, _ = self._scenario.radio.shape
            layers = np.full(subbands, len(command.users) // 2 * self._scenario.phy.layers(rx))
        else:
            assert isinstance(command, PrecoderCommand)
            layers = _layers(command, self._scenario.radio.tx_antennas)
        control, user = oran_slot(self._scenario, layers, self._frame.downlink_symbols(round_))
        return Packed(message, control.payload + control.headers, control.headers, sum(user), user.headers)

    def _samples(self, message: WireMessage, link: LinkSettings) -> Packed:
        """The samples take the place of all that follows from them."""
        if message.sample_streams not in self._sample_bytes:
            self._sample_bytes[message.sample_streams] = uplink_samples(self._scenario, message.sample_streams)
        samples, rest = self._sample_bytes[message.sample_streams], len(message.data) - subband_bytes(message.data)
        headers = samples.headers + link.headers_for(rest + (0 if samples.headers else samples.payload))
        return Packed(message, samples.payload + rest + headers, headers, 0.0)

    def _pilots(self, message: WireMessage) -> Packed:
        """The SRS's samples take the place of the estimates. The users' feedback goes as it is encoded."""
        report = decode(message.data)
        if isinstance(report, PilotSamples):
            feedback = len(message.data) - len(report.pilots)
        else:
            assert isinstance(report, PilotReport)
            feedback = len(message.data) - len(report.channels) - len(report.errors)
            feedback += round((self._stands_for - 1) * len(report.interference))
        samples = pilot_samples(self._scenario)
        headers = samples.headers + self._backhaul.intra.headers_for(feedback)
        return Packed(message, samples.payload + feedback + headers, headers, 0.0)


def _layers(command: PrecoderCommand, tx: int) -> Indices:
    """[subbands]: those that this BTS radiates. Its rows are in float32."""
    counts = [len(users) for users in command.users]
    if not command.rows:
        return np.zeros(len(counts), np.int64)
    by_user = np.frombuffer(command.rows, "<c8").reshape(sum(counts), tx, -1).any(axis=1).sum(axis=1)
    return np.bincount(np.arange(len(counts)).repeat(counts), by_user, len(counts)).astype(np.int64)
