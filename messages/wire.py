"""The wire encoding: one msgpack array of a type code and the fields in their declared order."""

from typing import NamedTuple

import msgpack

from messages.cooperation import JointFeedback, JointShare, LinkStatus, TeamCommand, WorkAlone
from messages.schemas import (
    AckReport,
    Addressed,
    BlockCommand,
    CsiReport,
    HelpReply,
    HelpRequest,
    Message,
    PilotReport,
    PrecoderCommand,
    ProtocolError,
    WatchList,
)

TYPES: tuple[type[Message], ...] = (
    CsiReport,
    HelpRequest,
    HelpReply,
    PrecoderCommand,
    AckReport,
    WatchList,
    JointShare,
    JointFeedback,
    WorkAlone,
    LinkStatus,
)
_FORMS: dict[type[Message], int] = {BlockCommand: 64, TeamCommand: 65, PilotReport: 66}  # other forms of a type
CODES = {kind: code for code, kind in enumerate(TYPES)} | _FORMS
_SCHEMAS = {code: (kind, tuple(kind.model_fields)) for kind, code in CODES.items()}


def encode(message: Message) -> bytes:
    fields = (CODES[type(message)], *message.__dict__.values())
    data: bytes = msgpack.Packer(use_single_float=True, buf_size=16384).pack(fields)
    return data


def decode(data: bytes) -> Message:
    """Parse and validate one message. Raises ProtocolError for anything else."""
    try:
        code, *values = msgpack.unpackb(data, use_list=False)
        kind, names = _SCHEMAS[code]
        return kind.model_validate(dict(zip(names, values, strict=True)))
    except (ValueError, TypeError, KeyError, msgpack.UnpackException) as error:
        raise ProtocolError(f"malformed message: {error}") from None


def subband_bytes(data: bytes) -> int:
    """The part of an encoded message that grows with the number of subbands."""
    message = decode(data)
    fields = [getattr(message, name) for name in message.by_subband]
    return sum(len(msgpack.packb(field, use_single_float=True)) - len(msgpack.packb(field[:0])) for field in fields)


class WireMessage(NamedTuple):
    """An encoded message, with what the backhaul needs to know of it."""

    kind: type[Message]
    sender: int
    receiver: int
    data: bytes
    user_rate: float = 0.0  # see `Message`


def to_wire(addressed: Addressed) -> WireMessage:
    message = addressed.message
    return WireMessage(message.counted_as(), message.sender, addressed.to, encode(message), message.user_rate())
