"""The wire encoding: one msgpack array of a type code and the fields in their declared order."""

import threading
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
from messages.serving import Grant, PilotSamples, RelayedReports, SharedStreams, SoftEstimates, UplinkSamples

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
    UplinkSamples,
    SoftEstimates,
    RelayedReports,
    SharedStreams,
)
# Other forms of a type
_FORMS: dict[type[Message], int] = {BlockCommand: 64, TeamCommand: 65, PilotReport: 66, Grant: 67, PilotSamples: 68}
CODES = {kind: code for code, kind in enumerate(TYPES)} | _FORMS
_SCHEMAS = {code: (kind, tuple(kind.model_fields)) for kind, code in CODES.items()}


class _Packer(threading.local):
    def __init__(self) -> None:
        self.pack = msgpack.Packer(use_single_float=True).pack


_PACKER = _Packer()  # one for each thread, since making it takes as long as packing


def encode(message: Message) -> bytes:
    """The bytes that cross a link, before packet headers."""
    fields = (CODES[type(message)], *message.__dict__.values())
    data: bytes = _PACKER.pack(fields)
    return data


def decode(data: bytes) -> Message:
    """Parse and validate one message. Raises ProtocolError for anything else."""
    try:
        code, *values = msgpack.unpackb(data, use_list=False)
        kind, names = _SCHEMAS[code]
        message: Message = kind.__pydantic_validator__.validate_python(dict(zip(names, values, strict=True)))
        return message
    except (ValueError, TypeError, KeyError, msgpack.UnpackException) as error:
        raise ProtocolError(f"malformed message: {error}") from None


def subband_bytes(data: bytes) -> int:
    """The part of an encoded message that grows with the number of subbands."""
    code, *values = msgpack.unpackb(data, use_list=False)
    kind, names = _SCHEMAS[code]
    fields = [value for name, value in zip(names, values, strict=True) if name in kind.by_subband and value]
    return sum(len(msgpack.packb(field, use_single_float=True)) - len(msgpack.packb(field[:0])) for field in fields)


class WireMessage(NamedTuple):
    """An encoded message, with what the backhaul needs to know of it."""

    kind: type[Message]
    sender: int
    receiver: int
    data: bytes
    user_rate: float = 0.0  # these two as in `Message`
    sample_streams: float = 0.0


def to_wire(addressed: Addressed) -> WireMessage:
    message = addressed.message
    kind, data = message.counted_as(), encode(message)
    return WireMessage(kind, message.sender, addressed.to, data, message.user_rate(), message.sample_streams())
