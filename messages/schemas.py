"""The messages of a round. Arrays travel as raw buffers (see `samples`); both ends know their shapes."""

from enum import IntEnum
from typing import Annotated, ClassVar, Literal, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, Field, Strict, model_validator

from mimo_base.errors import RunError

Number = Annotated[int, Field(ge=0)]
Bits = Annotated[int, Field(ge=2, le=32)]


class ProtocolError(RunError):
    """A peer sent something malformed, as opposed to a fault of the receiver."""


class Verdict(IntEnum):
    """A helper's answer for one user."""

    GRANTED = 0  # the helper nulls toward the user
    PRICED = 1  # the helper pays the user's price for what it leaks
    NO_ROOM = 2  # Lemma 2 leaves no dimensions
    TOO_COSTLY = 3  # the helper would lose more than the user gains
    NO_CSI = 4  # the helper has no channel for this round


class Route(IntEnum):
    """Which links a type of message takes."""

    UP = 0  # from a BTS to its controller
    PEER = 1  # between controllers
    DOWN = 3  # from a controller to its BTS. The values key each link's random draws: never renumber them


class Message(BaseModel):
    """What all messages have: the round that they belong to, and their sender."""

    route: ClassVar[Route]
    is_reply: ClassVar[bool] = False  # between controllers: whether `reply_ms` waits for it, or `request_ms`
    by_subband: ClassVar[tuple[str, ...]] = ()  # the fields that grow with the number of subbands
    model_config = ConfigDict(frozen=True, strict=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    version: Literal[1] = 1
    round: Number
    sender: Number

    @classmethod
    def counted_as(cls) -> type["Message"]:
        """The type under which links and ledger know it."""
        return cls

    def user_rate(self) -> float:
        """Between controllers: the user data that travels with it, in bit/s/Hz for one slot."""
        return 0.0

    def sample_streams(self) -> float:
        """In the uplink: the streams of samples that it holds, each over the whole band for one slot."""
        return 0.0


class CsiReport(Message):
    """BTS → controller. The sender is a BTS."""

    route = Route.UP
    by_subband = ("channels", "interference")

    bits: Bits
    links: bytes  # one bit for each user of the user list, set if its link is included; empty means all
    channels: bytes  # [subbands · tones, included users, Nr, Nt], complex
    feedback_users: bytes  # uint16 list positions of the users who feed back through this BTS
    interference: bytes  # [subbands, their covariance rows, Nr²], packed Cholesky factors
    average_rates: bytes  # their running average rates, float32


class PilotReport(CsiReport):
    """The form that a `CsiReport` takes under `csi.estimation = "pilots"`: it also says how good the estimates are."""

    errors: bytes  # [included users], the variance of the error in an entry of each one's channel, float32

    @classmethod
    def counted_as(cls) -> type[Message]:
        return CsiReport


class HelpRequest(Message):
    """Controller → helper: one entry for each scheduled edge user and subband. The sender is a cluster."""

    route = Route.PEER
    by_subband = ("subbands", "users", "values", "prices")

    subbands: tuple[Number, ...]
    users: tuple[Number, ...]
    values: tuple[float, ...]  # what help is worth; empty when the request carries prices
    prices: bytes  # [entries, Nr²], packed Cholesky factors in float32; empty when it carries values

    @model_validator(mode="after")
    def _one_entry_each(self) -> Self:
        if len(self.subbands) != len(self.users) or len(self.values) != (0 if self.prices else len(self.users)):
            raise ValueError("every user needs a subband, and a value or a price")
        return self


class HelpReply(Message):
    """Helper → controller: a verdict for each entry of the request, in its order."""

    route = Route.PEER
    is_reply = True
    by_subband = ("verdicts",)

    verdicts: tuple[Annotated[Verdict, Strict(False)], ...]


class PrecoderCommand(Message):
    """Controller → BTS: that BTS's rows of the precoder, with the power applied."""

    route = Route.DOWN
    by_subband: ClassVar[tuple[str, ...]] = ("users", "rows")

    bits: Bits
    users: tuple[tuple[Number, ...], ...]  # the served users of each subband
    rows: bytes  # [served users of all subbands, Nt, Nr], complex


class BlockCommand(PrecoderCommand):
    """The form that a `PrecoderCommand` takes under `phy.rate = "nr"`: it also says what the streams carry."""

    by_subband = (*PrecoderCommand.by_subband, "streams")

    blocks: bytes  # see `blocks.Block`
    streams: bytes  # one bit for each of [served users of all subbands, Nr], set if it carries its user's block

    @classmethod
    def counted_as(cls) -> type[Message]:
        return PrecoderCommand


class AckReport(Message):
    """BTS → controller: what the users who feed back through it made of some rounds' blocks. The sender is a BTS."""

    route = Route.UP

    acks: tuple[tuple[Number, tuple[Number, ...], tuple[Number, ...]], ...]  # see `payload.Acks`


class WatchList(Message):
    """Controller → BTS, unless buffers are full: whose channels to report from now on."""

    route = Route.DOWN

    users: bytes  # one bit for everyone in the user list


class Addressed(NamedTuple):
    """What a state machine hands out. The message's route says whether `to` is a BTS or a cluster."""

    to: int
    message: Message
