"""Record all that each controller and BTS is given in one drop, and play it to a new node that has nothing else."""

import io
import pickle
from contextlib import ExitStack
from dataclasses import dataclass, field
from unittest import mock

import numpy as np
from threadpoolctl import threadpool_limits

from cluster_ctrl.controller import Controller
from emulation.engines.local import run_drop
from emulation.results.recorder import Recorder
from emulation.rounds.stations import LocalHost
from emulation.setup.plugin_code import shipping
from messages import Message, decode, encode
from radio_env.users.users import Users

_CONTROLLER_CALLS = (
    *("receive", "enqueue", "hear", "forget_rounds"),
    *("schedule", "answer", "combine", "improve", "precode", "relay", "decode"),
)


@dataclass
class Tape:
    """One node's life. All of it is bytes, so it shares no object with the run."""

    setup: bytes
    inputs: list = field(default_factory=list)
    outputs: list = field(default_factory=list)


class _WithoutTheAir(pickle.Unpickler):
    def find_class(self, module, name):
        assert not module.startswith(("radio_env", "emulation.setup.job", "emulation.setup.scenario")), module
        return super().find_class(module, name)


def _load(data):
    return _WithoutTheAir(io.BytesIO(data)).load()


def _bytes(value):
    if isinstance(value, Message):
        return encode(value)
    if isinstance(value, np.ndarray):
        return value.tobytes()
    if isinstance(value, dict):
        return _bytes(list(value.items()))
    if isinstance(value, list | tuple):
        return b"[" + b",".join(map(_bytes, value)) + b"]"
    return repr(value).encode()


def _call(controller, method, arguments, options):
    """What the controller sends, with the users' data that goes with its commands."""
    outbox, closes = method(controller, *arguments, **options), method.__name__ in ("precode", "decode")
    return outbox, _bytes([outbox, controller.outcomes.get(arguments[0]) if closes else None])


def record(job):
    """The tapes of the controllers, and those of the BTSs."""
    controllers, stations = {}, []
    make, attach, run = Controller.__init__, LocalHost.attach, LocalHost.run

    def made(controller, setup):
        controllers[controller] = Tape(pickle.dumps(setup))
        make(controller, setup)

    def taped(method):
        def call(controller, *arguments, **options):
            given = [encode(own) if isinstance(own, Message) else own for own in arguments]
            controllers[controller].inputs.append(pickle.dumps((method.__name__, given, options)))
            outbox, sent = _call(controller, method, arguments, options)
            controllers[controller].outputs.append(sent)
            return outbox

        return call

    def attached(host, setups):
        stations.extend(Tape(pickle.dumps(setup)) for setup in setups)
        attach(host, setups)

    def ran(host, orders):
        for tape, order in zip(stations, orders, strict=True):
            tape.inputs.append(pickle.dumps(order))
        results = run(host, orders)
        for tape, result in zip(stations, results, strict=True):
            tape.outputs.append(_bytes(result))
        return results

    with ExitStack() as stack, threadpool_limits(1):
        calls = {name: taped(getattr(Controller, name)) for name in _CONTROLLER_CALLS}
        stack.enter_context(mock.patch.multiple(Controller, __init__=made, **calls))
        stack.enter_context(mock.patch.multiple(LocalHost, attach=attached, run=ran))
        run_drop(job, 0)
    return list(controllers.values()), stations


def replay_controller(tape):
    controller, outputs = Controller(_load(tape.setup)), []
    for name, given, options in map(_load, tape.inputs):
        arguments = [decode(own) if isinstance(own, bytes) else own for own in given]
        outputs.append(_call(controller, getattr(Controller, name), arguments, options)[1])
    return outputs


def replay_bts(tape):
    host = LocalHost()
    host.attach([_load(tape.setup)])
    return [_bytes(host.run([order])[0]) for order in map(_load, tape.inputs)]


def nodes_that_differ(job):
    controllers, stations = record(job)
    assert all(tape.outputs for tape in controllers + stations)
    # A worker forgets the package of a plug-in before it loads one. Here, that package is these tests.
    with threadpool_limits(1), mock.patch.object(shipping, "install"):
        differing = [f"controller {n}" for n, tape in enumerate(controllers) if replay_controller(tape) != tape.outputs]
        return differing + [f"BTS {n}" for n, tape in enumerate(stations) if replay_bts(tape) != tape.outputs]


def rates_on_air(job, recorded):
    """Every user's rate in every slot of one drop, read from the air, with the recorder on or off."""
    rates, receive = [], Users.receive

    def delivered(*arguments):
        reception = receive(*arguments)
        rates.append(reception.rates.tobytes())
        return reception

    with ExitStack() as stack, threadpool_limits(1):
        stack.enter_context(mock.patch.object(Users, "receive", delivered))
        if not recorded:
            stack.enter_context(mock.patch.multiple(Recorder, add_slot=lambda *_: None, take_rows=lambda *_: []))
        run_drop(job, 0)
    return rates
