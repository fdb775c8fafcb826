"""The blocks that await their ACK or their retransmission, and the outer loop (OLLA) that learns from the ACKs."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from messages.blocks import Block, PhySettings
from messages.frame import Frame
from messages.payload import Acks
from mimo_base.arrays import Flags, Reals

_STEP_DB = 1.0
_SEARCH_STEP_DB = 3.0  # for a block that fails every attempt, until the user's first success at a first attempt
_LEARNING_BLOCKS = 200  # of a user, that have full steps on any link: at a target of 0.1 they climb 22 dB
_LOWEST_DB, _HIGHEST_DB = -40.0, 20.0
_GRACE_ROUNDS = 2  # that an ACK may be overdue


class Harq:
    def __init__(self, phy: PhySettings, frame: Frame, users: int, delay_slots: int) -> None:
        """delay_slots: the slot boundaries that a round crosses. A BTS passes an ACK on in the slot after it came.

        In the uplink it is twice as many, since the samples come up only after the slot.
        """
        self._frame = frame
        self._most_processes = phy.harq_processes
        self._retries = phy.harq_retries
        self._up_db = _STEP_DB * phy.target_bler / (1 - phy.target_bler)
        self._patience = delay_slots + 1 + _GRACE_ROUNDS
        ack_slots = max(frame.ack_round(round_) - round_ for round_ in range(len(frame.pattern)))
        self._full_step_blocks = ack_slots + 1 + _GRACE_ROUNDS  # as many as can be under way on ideal links
        self._offsets_db = [0.0] * users
        self._searching = [True] * users
        self._steps = [0] * users  # how many each one's loop has taken
        self._unanswered: dict[int, dict[int, Block]] = {}  # by round, oldest first, then by user
        self.to_repeat: dict[int, list[Block]] = {}  # by user, in the order of failing
        self._processes = [0] * users  # how many each user has needed at once
        self._free: defaultdict[int, list[int]] = defaultdict(list)

    def offsets_db(self) -> Reals:
        """[users]: what to add to each one's planned SINRs."""
        return np.array(self._offsets_db)

    def all_busy(self) -> Flags:
        """[users]: who has no process for a new block."""
        most = self._most_processes
        return np.array([own == most and not self._free[user] for user, own in enumerate(self._processes)], bool)

    def free_process(self, user: int) -> int:
        if self._free[user]:
            return self._free[user].pop()
        self._processes[user] += 1
        return self._processes[user] - 1

    def repeat(self, user: int) -> Block:
        """The user's next retransmission."""
        block = self.to_repeat[user].pop(0)
        if not self.to_repeat[user]:
            del self.to_repeat[user]
        return block._replace(attempt=block.attempt + 1)

    def sent(self, round_: int, blocks: list[Block]) -> None:
        self._unanswered.setdefault(round_, {}).update({block.user: block for block in blocks})

    def flush(self, is_needless: Callable[[Block], bool]) -> None:
        """Free the processes of these blocks, which are not sent again."""
        for blocks in self._unanswered.values():
            for block in list(filter(is_needless, blocks.values())):
                self._free[block.user].append(blocks.pop(block.user).process)
        for user, failed in list(self.to_repeat.items()):
            for block in list(filter(is_needless, failed)):
                self._free[user].append(block.process)
                failed.remove(block)
            if not failed:
                del self.to_repeat[user]

    def receive(self, report: Acks) -> None:
        """A report on a round that has been given up on is discarded."""
        blocks, offsets_db = self._unanswered.get(report.heard_round, {}), self._offsets_db
        for user in report.decoded:
            if block := blocks.pop(user, None):
                self._free[user].append(block.process)
                if not block.attempt:
                    offsets_db[user] = min(offsets_db[user] + self._up_db * self._next_step(user), _HIGHEST_DB)
                    self._searching[user] = False
        for user in report.failed:
            if block := blocks.pop(user, None):
                self._fail(block)
                if not block.attempt:
                    offsets_db[user] = max(offsets_db[user] - _STEP_DB * self._next_step(user), _LOWEST_DB)
                elif block.attempt == self._retries and self._searching[user]:
                    offsets_db[user] = max(offsets_db[user] - _SEARCH_STEP_DB, _LOWEST_DB)

    def expire(self, round_: int) -> None:
        """Silence counts as a failure. It says nothing about the channel, so the outer loop ignores it."""
        for oldest in list(self._unanswered):
            if self._frame.ack_round(oldest) + self._patience > round_:
                return
            for block in self._unanswered.pop(oldest).values():
                self._fail(block)

    def _next_step(self, user: int) -> float:
        """Its share of a full one. Blocks that are under way fail together, so full steps make a slow loop swing."""
        self._steps[user] += 1
        if len(self._unanswered) <= self._full_step_blocks:
            return 1.0
        under_way = 1 + sum(user in blocks for blocks in self._unanswered.values())
        return min(max(self._full_step_blocks / under_way, _LEARNING_BLOCKS / self._steps[user]), 1.0)

    def _fail(self, block: Block) -> None:
        if block.attempt < self._retries:
            self.to_repeat.setdefault(block.user, []).append(block)
        else:
            self._free[block.user].append(block.process)
