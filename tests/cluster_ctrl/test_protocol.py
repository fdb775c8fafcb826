"""Controllers and BTSs as plain state machines, over a fake link that can lose or delay any message."""

from dataclasses import dataclass

import numpy as np
import pytest

from bts_agent.bts import Bts
from cluster_ctrl.controller import Controller, Outcome
from messages import CsiReport, HelpReply, HelpRequest, PrecoderCommand, ProtocolError, Verdict, decode, encode
from messages.radio import Shape
from messages.settings import CsiSettings
from mimo_mac.settings import ControlSettings
from mimo_mac.setup import NodeSetup
from radio_env.air import ClusterAir
from radio_env.drop import Drop
from radio_env.settings import NetworkSettings, RadioSettings
from radio_env.users.users import Users
from radio_env.world import World

SHAPE, CSI = Shape(1, 2, 4), CsiSettings()


@dataclass
class Round:
    sent: list
    held: list
    outcomes: list
    applied: dict

    def of(self, kind):
        return [(target, message) for target, message in self.sent if isinstance(message, kind)]


def comparable(transmission):
    return transmission and (transmission.served.users.tolist(), transmission.rows.tobytes())


class Network:
    def __init__(self, help_, size=3, hold_slots=0):
        drop = Drop(World(NetworkSettings(cluster_size=size, coordination_distance=0.7), RadioSettings(), 2), 0)
        views, control = [drop.view(c) for c in range(7)], ControlSettings(help=help_)
        self.airs = [ClusterAir(view, drop) for view in views]
        csi = CsiSettings(hold_slots=hold_slots)
        self.controllers = [Controller(NodeSetup(view.user_list, SHAPE, csi, control)) for view in views]
        self.stations = {
            s: Bts(s, view.user_list.cluster, SHAPE, CSI, np.ones(0)) for view in views for s in view.user_list.bts
        }

    def deliver(self, target, message):
        receivers = self.stations if isinstance(message, PrecoderCommand) else self.controllers
        receivers[target].receive(decode(encode(message)))

    def play(self, number=0, hold=lambda target, message: False):
        done = Round([], [], [], {})

        def carry(outbox):
            for target, message in outbox:
                done.sent.append((target, message))
                done.held.append((target, message)) if hold(target, message) else self.deliver(target, message)

        for c, air in enumerate(self.airs):
            sites = air.view.user_list.bts
            seen = Users(air, SHAPE, receiver=None, frame=None).feedback(
                number, (True,) * len(sites), air.channels(number)
            )
            carry((c, self.stations[site].report(number, own)) for site, own in zip(sites, seen, strict=True))
        carry([item for controller in self.controllers for item in controller.schedule(number)])
        carry([item for controller in self.controllers for item in controller.answer(number)])
        for controller in self.controllers:
            carry(controller.precode(number))
            done.outcomes.append(controller.outcomes.pop(number, Outcome()))
        done.applied = {site: comparable(bts.transmit(number)) for site, bts in self.stations.items()}
        return done


def losing(kind):
    return lambda target, message: isinstance(message, kind)


@pytest.mark.parametrize("help_", ["none", "always", "priced", "soft"])
@pytest.mark.parametrize("size", [1, 3])
def test_lemmas_hold_and_every_request_is_answered(help_, size):
    network = Network(help_, size)
    for number in range(8):
        done = network.play(number)
        for c, outcome in enumerate(done.outcomes):
            served = done.applied[c * size][0]
            assert 1 <= len(served) <= 2 * size - len(outcome.helped[0])
            assert sum(outcome.verdicts) == outcome.requests
        assert sum(o.verdicts[Verdict.GRANTED] for o in done.outcomes) == sum(len(o.helped[0]) for o in done.outcomes)
        assert bool(done.of(HelpRequest)) == (help_ != "none")


def test_a_helper_drops_its_own_users():
    helped, alone = Network("always").play(), Network("always").play(hold=losing(HelpRequest))
    for c, outcome in enumerate(helped.outcomes):
        kept, scheduled = (set(done.applied[3 * c][0]) for done in (helped, alone))
        assert kept <= scheduled
        assert len(scheduled - kept) == outcome.dropped_users
    assert sum(outcome.dropped_users for outcome in helped.outcomes) >= 7


def test_always_keeps_room_for_one_user_and_says_why_it_refuses():
    verdicts = [v for _, reply in Network("always", size=1).play().of(HelpReply) for v in reply.verdicts]
    assert set(verdicts) == {Verdict.GRANTED, Verdict.NO_ROOM}


def test_lost_requests_leave_priced_as_none():
    lost = Network("priced").play(hold=losing(HelpRequest))
    assert lost.held
    assert not lost.of(HelpReply)
    assert lost.applied == Network("none").play().applied


def test_a_lost_reply_counts_as_a_refusal_but_the_helper_still_nulls():
    whole, lost = Network("always").play(), Network("always").play(hold=losing(HelpReply))
    assert [o.helped for o in lost.outcomes] == [o.helped for o in whole.outcomes]
    assert sum(o.payload.planned_rate for o in lost.outcomes) < sum(o.payload.planned_rate for o in whole.outcomes)


@pytest.mark.parametrize("kind", [HelpRequest, HelpReply, PrecoderCommand])
def test_late_messages_do_not_reach_into_the_next_round(kind):
    late, lost = Network("always"), Network("always")
    lost.play(0, losing(kind))
    for target, message in late.play(0, losing(kind)).held:
        late.deliver(target, message)
    assert late.play(1).applied == lost.play(1).applied


@pytest.mark.parametrize("hold_slots", [0, 2])
def test_a_silent_bts_is_held_then_left_out(hold_slots):
    network = Network("priced", hold_slots=hold_slots)
    network.play(0)
    for number in range(1, 5):
        done = network.play(number, lambda target, message: isinstance(message, CsiReport) and message.sender == 1)
        assert (done.applied[1] is not None) == (number <= hold_slots)
        assert done.outcomes[0].csi_age == pytest.approx(number / 3 if number <= hold_slots else 0)
    assert len(done.applied[0][0]) + len(done.outcomes[0].helped[0]) <= 4
    assert network.play(5).applied[1] is not None


def test_a_controller_without_reports_refuses_and_stays_silent():
    done = Network("always").play(hold=lambda target, message: isinstance(message, CsiReport) and target == 0)
    assert {v for _, reply in done.of(HelpReply) if reply.sender == 0 for v in reply.verdicts} == {Verdict.NO_CSI}
    assert [done.applied[site] for site in range(3)] == [None] * 3


def test_a_bts_enforces_its_budget():
    bts, rows = Bts(0, 0, Shape(2, 2, 4), CSI, np.ones(0)), np.array([[3.0] * 16, [0.1] * 16], np.float32)
    bts.receive(PrecoderCommand(round=0, sender=0, bits=32, users=((1,), (2,)), rows=rows.tobytes()))
    powers = (np.abs(bts.transmit(0).rows) ** 2).sum(axis=(1, 2))
    assert powers == pytest.approx([1.0, 0.16])


def test_a_peers_faults_are_protocol_errors():
    network = Network("always")
    _, report = network.play(0).of(CsiReport)[0]
    for message in (
        report.model_copy(update={"sender": 20}),
        report.model_copy(update={"channels": report.channels[8:]}),
        report.model_copy(update={"feedback_users": b"\xff\xff"}),
        HelpRequest(round=1, sender=1, subbands=(0,), users=(9999,), values=(1.0,), prices=b""),
    ):
        with pytest.raises(ProtocolError):
            network.deliver(0, message)
    with pytest.raises(ProtocolError):
        network.stations[0].receive(report)
