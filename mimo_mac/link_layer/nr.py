"""The link layer of `phy.rate = "nr"`: one block for each served user, at an MCS chosen from the planned SINRs."""

import numpy as np

from messages import ProtocolError
from messages.blocks import Block
from messages.payload import Acks, Payload, Receipt, within
from mimo_base.arrays import Flags, Indices, Reals
from mimo_mac.link_layer.harq import Harq
from mimo_mac.link_layer.sender import Loaded, Sender
from mimo_mac.plan import Precoded
from mimo_mac.setup import NodeSetup
from mimo_math.link_quality import EFFICIENCIES, MODULATIONS, Choice, choose, required_sinrs_db, stream_sinrs
from mimo_math.transport_blocks import block_bits

_ORTHOGONAL = 1e-6  # the share of a user's rate that its streams may cost each other


class NrSender(Sender):
    def __init__(self, setup: NodeSetup) -> None:
        super().__init__(setup)
        phy = setup.phy
        self._subbands, self._rx, _ = setup.shape
        self._tones = setup.tones
        self._layers = setup.layers
        self._harq = Harq(phy, setup.frame, len(self._taken), setup.delay_slots * (1 + setup.uplink))
        self._required = 10 ** (required_sinrs_db(phy.target_bler, phy.gap_db) / 10)
        self._least = float(self._required[0]) / (1 + phy.harq_retries)  # weaker, and all attempts together fail

    def has_data(self, round_: int) -> Flags:
        self._harq.expire(round_)
        has_data = self._waiting() > 0
        has_data[list(self._harq.to_repeat)] = True
        return has_data

    def queue_bits(self) -> Reals:
        bits = self.unsent_bits()
        for user, failed in self._harq.to_repeat.items():
            bits[user] += sum(block.bits for block in failed)
        return bits

    def stalled(self, round_: int) -> Flags:
        self._harq.expire(round_)
        stalled = self._harq.all_busy() & (self._waiting() > 0)
        stalled[list(self._harq.to_repeat)] = False
        return stalled

    def hear(self, feedback: Acks | Receipt) -> None:
        if not isinstance(feedback, Acks):
            raise ProtocolError("blocks were sent, and need ACKs")
        self._harq.receive(feedback)

    def skip_to(self, next_bits: Indices) -> None:
        super().skip_to(next_bits)
        self._harq.flush(lambda block: block.start + block.bits <= next_bits[block.user])

    def take_over(self, users: Flags, next_bits: Indices) -> None:
        super().take_over(users, next_bits)
        self._harq.flush(lambda block: users[block.user])

    def _load(self, round_: int, precoded: list[Precoded], room_bits: float, beams_fixed: bool) -> Loaded:
        self._harq.expire(round_)
        precoded = list(precoded)
        choice = self._adapt(precoded, beams_fixed)
        full_bits = self._block_bits(round_, choice)
        blocks, held_bits = self._blocks(choice, full_bits, room_bits)
        self._harq.sent(round_, blocks)
        loaded = [block.user for block in blocks]
        grants = self._planned_rates(round_, precoded)  # a user who is too weak for any block has had its grant too
        if full_bits.any():
            self._efficiency = full_bits.sum() / self._symbols / grants[full_bits > 0].sum()
        grants[choice.layers > 0] = 0.0  # unless the links had room for one
        grants[loaded] = [block.bits / self._symbols for block in blocks]
        used = np.zeros_like(choice.used)
        used[loaded] = choice.used[loaded]
        precoded = [_only(band, used[band.positions, subband]) for subband, band in enumerate(precoded)]
        streams = np.concatenate([used[band.positions, subband] for subband, band in enumerate(precoded)])
        bits, rates = sum(block.bits for block in blocks), np.zeros_like(grants)
        rates[loaded] = grants[loaded]
        payload = Payload(bits / self._symbols, most_bits=bits, blocks=tuple(blocks), grants=grants)
        return Loaded(precoded, payload, np.packbits(streams).tobytes(), held_bits, rates)

    def _expected_bits(self, round_: int, precoded: list[Precoded], set_aside: Reals | int) -> Reals:
        choice = self._adapt(precoded, beams_fixed=True)
        bits: Reals = np.clip(self._waiting() - set_aside, 0.0, self._block_bits(round_, choice))
        for user, failed in self._harq.to_repeat.items():
            bits[user] = failed[0].bits if choice.layers[user] else 0
        return bits

    def _adapt(self, precoded: list[Precoded], beams_fixed: bool) -> Choice:
        """Choose each user's MCS and streams. Beams that are not fixed may be turned, in place in the list."""
        sinrs = np.zeros((len(self._taken), self._subbands, self._rx, self._tones))
        for subband, band in enumerate(precoded):
            own = _stream_sinrs(band)
            if not beams_fixed and np.log2(1 + own).sum() / self._tones < (1 - _ORTHOGONAL) * band.rates.sum():
                band = precoded[subband] = _on_eigenmodes(band)
                own = _stream_sinrs(band)
            sinrs[band.positions, subband] = own
        sinrs[:, :, self._layers :] = 0
        return choose(sinrs, self._harq.offsets_db(), self._required, self._least)

    def _block_bits(self, round_: int, choice: Choice) -> Indices:
        """[users]: what a full new block holds; 0 for a user without streams, or without a free process."""
        shares = choice.used.any(axis=2).mean(axis=1)
        elements = shares * self._symbols * self._frame.data_share(round_)
        bits = np.zeros(len(shares), np.int64)
        for user in np.flatnonzero((choice.layers > 0) & ~self._harq.all_busy()).tolist():
            modulation = MODULATIONS[choice.mcs[user]]
            code_rate = EFFICIENCIES[choice.mcs[user]] / modulation
            bits[user] = block_bits(elements[user], modulation, code_rate, choice.layers[user])
        return bits

    def _blocks(self, choice: Choice, full_bits: Indices, room_bits: float) -> tuple[list[Block], int]:
        """The blocks, and the bits that the links had no room for.

        A retransmission goes before new data, and takes the user's whole grant. New data is cut to fit the links.
        """
        harq = self._harq
        wanted = np.minimum(full_bits, self._waiting())
        blocks: dict[int, Block] = {}
        held_bits = 0
        for user in [user for user in choice.layers.nonzero()[0].tolist() if user in harq.to_repeat]:
            wanted[user], bits = 0, harq.to_repeat[user][0].bits
            if bits <= room_bits or not blocks:  # a block cannot be cut, and one alone needs the smallest commands
                blocks[user] = harq.repeat(user)
                room_bits -= bits
            else:
                held_bits += bits
        fitting = wanted if self.user_room_bits is None else np.minimum(wanted, self.user_room_bits)
        sizes = within(fitting, max(room_bits, 0.0)).astype(np.int64)
        for user in sizes.nonzero()[0].tolist():
            blocks[user] = Block(
                user=user,
                process=harq.free_process(user),
                start=int(self._taken[user]),
                bits=int(sizes[user]),
                mcs=int(choice.mcs[user]),
                streams=int(choice.used[user].sum()),
                attempt=0,
            )
        self._taken += sizes
        return [blocks[user] for user in sorted(blocks)], held_bits + int((wanted - sizes).sum())


def _stream_sinrs(band: Precoded) -> Reals:
    """[users, streams, tones]."""
    users, tones, rx, _ = band.signal.shape
    sinrs = stream_sinrs(band.signal.reshape(-1, rx, rx), band.rest.reshape(-1, rx, rx))
    return sinrs.reshape(users, tones, rx).swapaxes(1, 2)


def _on_eigenmodes(band: Precoded) -> Precoded:
    """Turn each user's streams, strongest first, so that a linear receiver loses nothing on the mean of the tones.

    What is radiated keeps its covariance.
    """
    gains = band.signal.conj().swapaxes(2, 3) @ np.linalg.solve(band.rest, band.signal)
    turns = np.linalg.eigh(gains.sum(axis=1))[1][:, :, ::-1]
    return band._replace(precoders=band.precoders @ turns, signal=band.signal @ turns[:, None])


def _only(band: Precoded, used: Flags) -> Precoded:
    """Silence the streams that are not `used` [users, Nr], and leave out the users who keep none."""
    return band._replace(precoders=band.precoders * used[:, None, :]).only(np.asarray(used.any(axis=1)))
