"""From a round's precoders to each BTS's command."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from cluster_ctrl.cooperation.scheme import Node, Outbox, Scheme
from messages import PrecoderCommand, oran, samples
from messages.blocks import pack_blocks
from messages.radio import Streams, Transmission
from messages.schemas import Addressed, BlockCommand
from messages.serving import Grant, Granted
from mimo_mac.link_layer.sender import Loaded


def precoder_commands(scheme: Scheme, loaded: Loaded) -> list[PrecoderCommand]:
    """One for each working BTS, with its rows only."""
    subbands, bts_count, bits = scheme.beams(loaded), len(scheme.live), scheme.node.bits
    make: Callable[..., PrecoderCommand] = PrecoderCommand
    if blocks := loaded.payload.blocks:
        make = partial(BlockCommand, blocks=pack_blocks(blocks), streams=loaded.streams)
    users = tuple(tuple(band.users.tolist()) for band in subbands)
    precoders = np.concatenate([band.precoders for band in subbands])
    count, width, streams = precoders.shape
    by_bts = precoders.reshape(count, bts_count, width // bts_count, streams).swapaxes(0, 1)
    if weight_bits := scheme.node.setup.weight_bits:
        by_bts = oran.rounded_weights(by_bts, weight_bits)
    return [
        make(
            round=scheme.round,
            sender=scheme.node.setup.user_list.cluster,
            bits=bits,
            users=users,
            rows=samples.pack_rows(rows, bits),
        )
        for rows in by_bts.astype("<c8", order="C")
    ]


def grant_commands(scheme: Scheme, loaded: Loaded, by_bts: Iterable[Granted], bits: int) -> list[Grant]:
    """One for each working BTS. A user is told of its block by its strongest."""
    setup, links = scheme.node.setup, scheme.node.learning.sets.links
    masters = (links.gains * links.serves).argmax(axis=1).tolist() if loaded.payload.blocks else []
    commands = []
    for place, granted in zip(scheme.live, by_bts, strict=True):
        if setup.weight_bits and granted.precoders is not None:
            granted = granted._replace(precoders=oran.rounded_weights(granted.precoders, setup.weight_bits))
        blocks = [block for block in loaded.payload.blocks if masters[block.user] == place]
        commands.append(
            Grant.of(scheme.round, setup.user_list.cluster, granted, bits, pack_blocks(blocks) if blocks else b"")
        )
    return commands


def control_channel(loaded: Loaded) -> Transmission:
    """What all those commands together say of the blocks."""
    served = Streams.of([band.users.tolist() for band in loaded.precoded])
    return Transmission(served, np.zeros(0, np.complex64), pack_blocks(loaded.payload.blocks), loaded.streams)


def empty_commands(node: Node, round_: int) -> Outbox:
    """For every BTS: the controller is in charge of this slot, and has nothing to radiate in it."""
    user_list, nobody = node.setup.user_list, ((),) * node.setup.shape.subbands
    command = PrecoderCommand(round=round_, sender=user_list.cluster, bits=node.bits, users=nobody, rows=b"")
    return [Addressed(bts, command) for bts in user_list.bts]
