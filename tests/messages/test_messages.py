import msgpack
import numpy as np
import pydantic
import pytest

from messages import CsiReport, HelpReply, HelpRequest, PrecoderCommand, ProtocolError, Verdict, decode, encode, samples

EXAMPLES = [
    CsiReport(
        round=3,
        sender=9,
        bits=32,
        links=b"",
        channels=bytes(64),
        feedback_users=b"",
        interference=b"",
        average_rates=b"",
    ),
    HelpRequest(round=3, sender=1, subbands=(0, 1), users=(17, 70000), values=(0.5, 2.0), prices=b""),
    HelpReply(round=3, sender=2, verdicts=(Verdict.GRANTED, Verdict.NO_ROOM)),
    PrecoderCommand(round=3, sender=1, bits=9, users=((4, 5), ()), rows=b"rows"),
]


@pytest.mark.parametrize("message", EXAMPLES, ids=lambda message: type(message).__name__)
def test_messages_survive_the_wire_and_are_frozen(message):
    data = encode(message)
    assert decode(data) == message
    with pytest.raises(pydantic.ValidationError):
        message.round = 4
    for cut in range(len(data)):
        with pytest.raises(ProtocolError):
            decode(data[:cut])


def test_the_encoding_is_the_documented_array():
    assert encode(EXAMPLES[2]) == bytes([0x95, 2, 1, 3, 2, 0x92, 0, 2])


@pytest.mark.parametrize(
    "fields",
    [
        [2, 2, 3, 2, [0]],  # a later version
        [9, 1, 3, 2, [0]],
        [2, 1, -3, 2, [0]],
        [2, 1, "3", 2, [0]],
        [2, 1, 3, 2, [7]],
        [2, 1, 3, 2, [0], 0],
        [1, 1, 3, 2, [0], [5], [float("nan")], b""],
        [1, 1, 3, 2, [0], [5, 6], [1.0, 1.0], b""],
        5,
    ],
)
def test_malformed_messages_are_the_peers_fault(fields):
    with pytest.raises(ProtocolError):
        decode(msgpack.packb(fields))


@pytest.mark.parametrize("data", [bytes(7), np.array([1, np.nan], "<f4").tobytes()])
def test_buffers_are_checked(data):
    with pytest.raises(ProtocolError):
        samples.unpack(data, 1, 2, 32)


@pytest.mark.parametrize("bits", [2, 5, 8, 9, 16])
def test_block_floating_point_has_its_size_and_error_at_every_gain(bits):
    rng = np.random.default_rng(0)
    blocks = (rng.standard_normal((301, 16)) * 10 ** rng.uniform(-8, 8, (301, 1))).astype(np.float32)
    blocks[7] = 0
    data = samples.pack(blocks, 16, bits)
    assert len(data) == 301 * (1 + 2 * bits)
    error = np.abs(samples.unpack(data, 301, 16, bits).reshape(301, 16) - blocks).max(axis=1)
    half_step = 2**0.25 * np.abs(blocks).max(axis=1) / (2**bits - 1)
    assert (error <= 1.01 * half_step).all()


def test_the_largest_sums_break_ties_by_their_place_on_every_processor():
    sums = np.ones((1, 1, 40, 1), np.complex64)
    sums[0, 0, 7] = 2
    kept = samples.unpack_largest(samples.pack_largest(sums, 4, 6), sums.shape, 4, 6)
    assert np.flatnonzero(kept).tolist() == [7, 37, 38, 39]
