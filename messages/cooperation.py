"""The messages of joint service, of the team precoder, and of working alone. Tuples have one entry for each subband.

d is the number of streams that a user is planned with. Arrays have each user once for each tone of the subband.
"""

from typing import Annotated, Self

from pydantic import Field, model_validator

from messages.schemas import Bits, Message, Number, PrecoderCommand, Route


class JointShare(Message):
    """Helper → home: what the helper's present precoder delivers to each user that the home has named."""

    route = Route.PEER
    is_reply = True
    by_subband = ("on_air", "heard")

    bits: Bits
    terms: Number  # as in `samples.pack_largest`
    number_bytes: Annotated[int, Field(ge=2, le=4, multiple_of=2)]
    on_air: tuple[bytes, ...]  # the numbers of the users whose streams the helper may send
    heard: tuple[bytes, ...]  # [the request's users, Nr, on_air, d], complex


class JointFeedback(Message):
    """Home → helper: the named users' receivers, and what all other clusters deliver through them."""

    route = Route.PEER
    by_subband = ("filters", "others")

    bits: Bits
    terms: Number
    data_rate: float | None  # in the round's last: the users' data comes with it, for this many bit/s/Hz
    filters: tuple[bytes, ...]  # [users, d, Nr + d], complex float32: the filter, then what its own streams still lack
    others: tuple[bytes, ...]  # [users, d, the helper's on_air, d], complex; zero for a user's own streams

    def user_rate(self) -> float:
        return self.data_rate or 0.0


class TeamCommand(Message):
    """Controller → BTS: the joint stage of the precoder, for the BTS to finish with its own fresh channel."""

    route = Route.DOWN
    by_subband = ("users", "listeners", "filters", "stages", "regularisers", "streams")

    bits: Bits
    planned_streams: int = Field(ge=1)  # d
    users: tuple[tuple[Number, ...], ...]  # the served users
    listeners: tuple[bytes, ...]  # uint16 list positions: those users, then the neighbours' users to spare
    filters: tuple[bytes, ...]  # [listeners, d, Nr], complex
    stages: tuple[bytes, ...]  # [listeners · d, users · d], complex
    regularisers: tuple[float, ...]
    blocks: bytes  # these two as in `BlockCommand`; empty under Shannon rates
    streams: bytes

    @classmethod
    def counted_as(cls) -> type[Message]:
        return PrecoderCommand


class WorkAlone(Message):
    """Controller → BTS, in place of a precoder: serve your own users."""

    route = Route.DOWN

    reports: bool  # whether to go on sending them


class LinkStatus(Message):
    """BTS → controller, now and then: how its commands have fared, and how far it has served its users alone."""

    route = Route.UP

    expected: Number  # rounds since its last status
    missed: int = Field(ge=0)  # those of them without a command in time
    users: tuple[Number, ...]  # by position in the user list
    next_bits: tuple[Number, ...]  # the first bit that each lacked when this BTS last served it

    @model_validator(mode="after")
    def _one_entry_each(self) -> Self:
        if len(self.users) != len(self.next_bits):
            raise ValueError("every user needs the number of its next bit")
        return self
