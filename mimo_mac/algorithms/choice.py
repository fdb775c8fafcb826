"""From the names in a scenario to algorithm objects."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from mimo_base.errors import InputError
from mimo_mac.algorithms import builtin, guards, help_policies
from mimo_mac.algorithms.interfaces import HelpPolicy, PowerAllocator, Precoder, Scheduler
from mimo_mac.algorithms.selection_power import AUTO_SHARE
from mimo_mac.settings import BUILT_IN, LINEAR, ControlSettings, PluginClass

_ROLES: dict[str, tuple[type, type[guards.Guard]]] = {
    "scheduler": (Scheduler, guards.GuardedScheduler),
    "precoder": (Precoder, guards.GuardedPrecoder),
    "power": (PowerAllocator, guards.GuardedPower),
    "help": (HelpPolicy, guards.GuardedHelp),
}


@dataclass(frozen=True)
class Algorithms:
    scheduler: Scheduler
    precoder: Precoder
    power: PowerAllocator
    help: HelpPolicy | None
    layers: int | None  # the most of one user, if that is fewer than its antennas
    bts_layers: int | None
    plan_streams: int | None
    fills_streams: bool  # whether more users than Lemma 1 allows may be scheduled, on their planned streams
    leaves_room: bool  # whether selection assumes less power, the more of the interference is priced
    refines_prices: bool  # whether bids follow from the precoder itself, and not from BD
    powers_are_given: bool = False  # by a `Choice`, so that they are known as soon as the users are


def _built_in(control: ControlSettings, name: str) -> Any:
    share = AUTO_SHARE if control.selection_power == "auto" else control.selection_power
    checks = control.name_of("precoder") not in BUILT_IN["precoder"]
    makers: dict[str, Callable[[], Any]] = {
        "pf": lambda: builtin.ProportionalFair(share, control.target_rate),
        "msr": lambda: builtin.MaxSumRate(share),
        "bd": builtin.BlockDiagonal,
        "wmmse": lambda: builtin.WeightedMmse(
            control.wmmse_iterations, control.plan_streams, other_streams=not control.joint_rounds
        ),
        "team": lambda: builtin.WeightedMmse(control.wmmse_iterations, control.plan_streams, other_streams=False),
        **dict.fromkeys(("opt", "us", "swf"), lambda: builtin.PaperPower(name, control.solver, checks)),
        **dict.fromkeys(("none", *LINEAR), lambda: None),  # the linear schemes span more than one `Problem`
        "always": help_policies.Always,
        "priced": help_policies.Priced,
        **dict.fromkeys(("soft", "joint"), lambda: help_policies.Soft(control.soft_share, control.soft_reply_share)),
    }
    return makers[name]()


def _plugin(role: str, plugin: PluginClass) -> Any:
    """An instance of the user's class, wrapped in checks."""
    interface, guard = _ROLES[role]
    try:
        if isinstance(plugin.kind, type) and issubclass(plugin.kind, interface):
            return guard(plugin.kind(), f"{role} plug-in {plugin}")
    except (Exception, SystemExit) as error:
        raise InputError(f"control.{role}: cannot load {plugin}: {guards.describe(error)}") from None
    raise InputError(f"control.{role}: {plugin} is not a subclass of clustermimo.{interface.__name__}")


def make_algorithms(
    control: ControlSettings, plugins: Mapping[str, PluginClass], layers: int | None = None
) -> Algorithms:
    """Fresh instances. `plugins` has the class of each role in `control.plugins()`."""
    if layers and control.plan_streams:
        control = control.model_copy(update={"plan_streams": min(control.plan_streams, layers)})
    scheduler, precoder, power, policy = (
        _plugin(role, plugins[role]) if role in plugins else _built_in(control, control.name_of(role))
        for role in _ROLES
    )
    only_spares = control.pays_prices and not control.joint_rounds  # a joint helper sends to those users instead
    grants_nulls = policy is not None and control.name_of("precoder") == "bd"
    return Algorithms(
        scheduler,
        precoder,
        power,
        policy,
        layers=layers,
        bts_layers=control.bts_layers,
        plan_streams=control.plan_streams or layers,
        fills_streams="precoder" not in plugins and not grants_nulls,
        leaves_room=control.selection_power == "auto" and only_spares and "scheduler" not in plugins,
        refines_prices=control.refines_prices,
    )
