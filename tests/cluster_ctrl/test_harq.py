"""HARQ and watch lists as plain state machines."""

import numpy as np
import pytest

from bts_agent.bts import Bts
from messages import PrecoderCommand, ProtocolError, decode, encode
from messages.blocks import Block, PhySettings, pack_blocks, unpack_blocks
from messages.frame import Frame
from messages.payload import Acks
from messages.radio import Measurement, Shape
from messages.schemas import AckReport, Addressed, BlockCommand, WatchList
from messages.settings import CsiSettings
from messages.wire import to_wire
from mimo_mac.link_layer.harq import Harq

BLOCKS = [Block(user, process=0, start=2**40, bits=100, mcs=5, streams=2, attempt=0) for user in range(3)]


def acks(heard_round, decoded=(), failed=()):
    return Acks._make(decode(encode(AckReport(round=9, sender=0, acks=((heard_round, decoded, failed),)))).acks[0])


def test_acks_move_the_outer_loop_and_silence_only_repeats_the_block():
    harq = Harq(PhySettings(target_bler=0.2), Frame(), users=3, delay_slots=4)
    harq.sent(0, BLOCKS)
    harq.receive(acks(0, decoded=(0,), failed=(1,)))
    harq.expire(6)
    assert list(harq.to_repeat) == [1]
    harq.expire(7)
    harq.receive(acks(0, decoded=(2,)))  # too late
    assert list(harq.to_repeat) == [1, 2]
    assert harq.offsets_db() == pytest.approx([0.25, -1, 0])


def test_a_block_is_given_up_after_its_retries():
    harq = Harq(PhySettings(harq_retries=2), Frame(), users=1, delay_slots=0)
    sent = [BLOCKS[0]._replace(process=harq.free_process(0))]
    for round_ in range(5):
        harq.sent(round_, sent[round_:])
        harq.receive(acks(round_, failed=(0,)))
        sent += [harq.repeat(0)] if harq.to_repeat else []
    assert [block.attempt for block in sent] == [0, 1, 2]
    assert [harq.free_process(0), harq.free_process(0)] == [0, 1]


def test_a_flush_frees_the_processes_of_blocks_under_way_and_of_failed_ones():
    harq = Harq(PhySettings(), Frame(), users=3, delay_slots=0)
    harq.sent(0, [block._replace(process=harq.free_process(block.user)) for block in BLOCKS])
    harq.receive(acks(0, failed=(0,)))
    harq.flush(lambda block: block.user < 2)
    harq.expire(9)
    assert list(harq.to_repeat) == [2]
    assert [harq.free_process(user) for user in range(3)] == [0, 0, 1]


def test_blocks_travel_in_a_command_that_is_counted_as_one():
    command = BlockCommand(round=0, sender=0, bits=32, users=((),), rows=b"", blocks=pack_blocks(BLOCKS), streams=b"")
    sent = to_wire(Addressed(0, command))
    assert sent.kind is PrecoderCommand
    assert unpack_blocks(decode(sent.data).blocks).tolist() == BLOCKS
    with pytest.raises(ProtocolError):
        unpack_blocks(command.blocks[1:])


def test_a_bts_reports_on_the_newest_watch_list_alone():
    bts = Bts(0, 0, Shape(1, 1, 1), CsiSettings(), np.ones(4), row_counts=np.array([1, 2, 1]))
    channels, rows = np.arange(4, dtype="<c8").reshape(1, 4, 1, 1), np.arange(4, dtype="<f4").reshape(1, 4, 1)
    measurement = Measurement(channels, np.arange(3, dtype="<u2"), rows, np.ones(3, "<f4"))
    assert not bts.report(0, measurement).channels
    bts.receive(WatchList(round=5, sender=0, users=bytes([0b0101_0000])))
    bts.receive(WatchList(round=4, sender=0, users=bytes([0b1111_0000])))
    report = bts.report(6, measurement)
    assert np.frombuffer(report.channels, "<c8").tolist() == [1, 3]
    assert np.frombuffer(report.interference, "<f4").tolist() == [1, 2]
    with pytest.raises(ProtocolError):
        bts.receive(WatchList(round=7, sender=0, users=b""))
