"""The mixes of serving sets, the uplink and other keys that make no sense, each with its reason."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from mimo_base.errors import InputError
from mimo_mac.settings import BUILT_IN, LINEAR

if TYPE_CHECKING:
    from emulation.setup.scenario import Scenario

_SETS = 'network.serving = "user_centric"'


def check_mix(scenario: "Scenario") -> None:
    for refusal in _refusals(scenario):
        raise InputError(refusal)


def _refusals(scenario: "Scenario") -> Iterator[str]:
    control, uplink = scenario.control, scenario.radio.uplink
    if scenario.network.user_centric:
        yield from _on_serving_sets(scenario)
    elif not uplink and control.precoder in LINEAR:
        yield f'control.precoder: {control.precoder} precodes on serving sets; set {_SETS}, or use "wmmse"'
    if uplink:
        yield from _in_the_uplink(scenario)
    if scenario.is_linear and control.fallback == "local":
        yield (
            "control.fallback: on serving sets and in the uplink, the other BTSs go on without one that is cut off, "
            "and none schedules by itself. Leave the key out"
        )
    if control.is_local and scenario.backhaul.is_oran:
        yield (
            f"control.precoder: {control.precoder} runs in the BTSs, but under O-RAN's split a BTS is a radio unit, "
            'which estimates no channel. Use "p_mmse", or backhaul.split = "bits"'
        )


def _on_serving_sets(scenario: "Scenario") -> Iterator[str]:
    control = scenario.control
    if not scenario.uses_pilots:
        yield f'csi.estimation: must be "pilots" with {_SETS}, since a BTS serves its strongest user on each pilot'
    if control.precoder in ("bd", "wmmse", "team"):
        yield (
            f"control.precoder: {control.precoder} needs one set of antennas for all users, and {_SETS} gives each "
            'its own. Use "p_mmse", "lp_mmse" or "mr"'
        )
    if scenario.radio.uplink and scenario.csi.period > 1:
        yield "csi.period: in the uplink on serving sets, every slot has its own pilots. Leave the key out"
    if control.is_local and not scenario.radio.uplink:
        if scenario.backhaul.split == "iq":
            yield f'backhaul.split: under {control.precoder} a BTS precodes, so it needs the users\' "bits"'
        if control.power not in BUILT_IN["power"]:
            yield f'control.power: a plug-in runs in the controller, and {control.precoder} in the BTSs; use "p_mmse"'


def _in_the_uplink(scenario: "Scenario") -> Iterator[str]:
    for role in ("precoder", "power"):
        if scenario.control.name_of(role) not in BUILT_IN[role]:
            yield (
                f"control.{role}: such a plug-in shapes what BTSs send, and in the uplink they only receive. "
                "Leave the key out; the users' power follows the table pilots"
            )
    if "U" not in (scenario.phy.tdd or "U"):
        yield f'phy.tdd: "{scenario.phy.tdd}" has no U slot, and the uplink of an S slot carries only pilots; add one'
