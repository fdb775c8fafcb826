"""Laws of changes that must change nothing."""

import cmath
import copy
import math
import random
from contextlib import suppress
from dataclasses import replace

import numpy as np

import clustermimo
from emulation.engines.interface import Watcher
from scenarios.api import run_into

from .case import LINKS, columns, new_folder, on_limitless_links, run, with_timing_set
from .files import Places
from .law import law, require
from .noise import require_alike, runs

_TABLES = ("users", "slots", "links", "delays", "user_data", "packets", "blocks")
_HARDLY = 1e-9


def require_same(first, second, what, *shown):
    for name in _TABLES:
        require(first.table(name).equals(second.table(name)), f"{what}: the table {name} differs", *shown)


def _neutral_values(case):
    """For each feature that is off: the keys that turn it on at its neutral value."""
    off = {
        "csi.error_db": -200,
        "csi.threshold_db": -200,
        "csi.precoder_bits": case["csi.bits"],
        "phy.overhead": _HARDLY,
        "sync.phase_deg": _HARDLY,
        "sync.frequency_ppb": _HARDLY,
        "sync.timing_ns": _HARDLY,
        "sync.calibration_deg": _HARDLY,
        "sync.calibration_db": _HARDLY,
        "phy.max_layers": case["radio.rx_antennas"],
        "control.bts_layers": 10_000,
        "control.target_rate": _HARDLY,
        **{f"{link}.loss": _HARDLY for link in LINKS},
    }
    if case["radio.propagation"] != "power_law":
        off["network.indoor_share"] = _HARDLY
    if case["control.help"] == "joint":
        off["control.sum_terms"] = 10_000
    if case["control.precoder"] == "wmmse":
        off["control.plan_streams"] = case["radio.rx_antennas"]
        off["control.listening"] = _HARDLY
    if case["radio.fading"] == "tr38901":
        off["network.car_share"] = _HARDLY
    if isinstance(sites := case.keys.get("network.sites"), Places):
        off["network.bounding_box"] = sites.box()
    return {key: value for key, value in off.items() if not case[key]}


@law(0.2, variants=_neutral_values)
def neutral_is_off(case, key):
    """A feature at its neutral value gives the rates of the feature off. Rounding may tip a decision."""
    require_alike(with_timing_set(case), runs({key: _neutral_values(case)[key]}), 0.02, f"{key} at its neutral value")


@law(0.1, variants=lambda case: ("unwatched", "other waves"))
def the_way_of_running_changes_nothing(case, way):
    """Neither the trace and the dump, nor how many drops run in lockstep."""
    waves = {"placement.wave_drops": 1 if (case["placement.wave_drops"] or 1) > 1 else 3}
    other = case if way == "unwatched" else case | waves
    require_same(run(case), clustermimo.simulate(other.scenario, "local"), way, case, other)


class _Interrupter(Watcher):
    """Presses Ctrl-C in the last drop."""

    def __init__(self, drops):
        self._share, self._total = (drops - 1) / drops, None

    def stage(self, name, total=None):
        self._total = total if name == "Emulating slots" else None

    def reached(self, done):
        if self._total and done > self._share * self._total + 0.5:
            raise KeyboardInterrupt


@law(0.12, where=lambda case: case["run.drops"] > 1)
def a_resumed_run_is_a_whole_one(case):
    scenario = (case | {"placement.wave_drops": 1}).scenario
    with new_folder() as folder:
        with suppress(KeyboardInterrupt):
            run_into(folder, scenario, "local", None, False, False, None, _Interrupter(case["run.drops"]))
        resumed = run_into(folder, scenario, "local", None, True, False, None, Watcher())
        require(resumed.summary["run"]["resumed_drops"] == case["run.drops"] - 1, "finished drops were not kept")
        require_same(resumed, run(case), "interrupted in its last drop, and resumed")


@law(0.15, variants=lambda case: ("unwatched", "watched", "copied"))
def stepping_gives_the_numbers_of_a_run(case, way):
    """In every slot of the last drop, whether or not the program reads what the controllers know, or copies it all."""
    drop, result = case["run.drops"] - 1, run(case)
    users, slots = columns(result, "users"), columns(result, "slots")
    stepper, total = clustermimo.Stepper(case.scenario, drop), 0.0
    while not stepper.done:
        if way == "watched":
            numbers = np.concatenate([view.users for view in stepper.controllers])
            require(sorted(numbers) == sorted(users["user"][users["drop"] == drop]), "the views have other users")
        slot = stepper.step()
        if way == "copied" and slot.number == case["run.slots"] // 2:
            stepper = copy.deepcopy(stepper)
        total += slot.rates
        in_run = slots["sum_rate"][(slots["drop"] == drop) & (slots["slot"] == slot.number)].sum()
        require(math.isclose(slot.rates.sum(), in_run, rel_tol=1e-12), f"{way}: slot {slot.number} differs")
    stepped = total[users["user"][users["drop"] == drop]] / case["run.slots"]
    require(np.array_equal(stepped, users["rate"][users["drop"] == drop]), f"{way}: the users' rates differ")


@law(0.015)
def both_engines_agree(case):
    """It needs a Ray, to which the caller connects once for all scenarios."""
    require_same(clustermimo.simulate(case.scenario, "ray"), run(case), "on Ray")


@law(0.08, where=lambda case: case.scenario.radio.absolute, variants=lambda case: ("wider", "narrower"))
def only_power_per_hertz_counts(case, way):
    """On limitless links with full buffers, scaling power and bandwidth together changes no spectral efficiency."""
    factor = 4 if way == "wider" else 1 / 4
    scaled = {
        "radio.bandwidth_mhz": case.scenario.radio.total_mhz * factor,
        "radio.power_dbm": case["radio.power_dbm"] + 10 * math.log10(factor),
        "sync.timing_ns": case["sync.timing_ns"] / factor,  # its phase slope spans the band
    }
    # NR has only some bandwidths, sizes its blocks in steps, and limits the users' power.
    case = on_limitless_links(case).without("traffic", "phy.scs_khz", "phy.prg_prbs", "phy.sampled_prgs")
    case = case.without("phy.block_symbols")  # a narrow band has few blocks
    if case["csi.estimation"] == "pilots" or case.scenario.radio.uplink:
        scaled["pilots.power_dbm"] = case["pilots.power_dbm"] + 10 * math.log10(factor)
    if case["radio.fading"] == "tr38901" or case["radio.channels"]:  # subbands that lie further apart fade less alike
        case |= {"radio.subbands": 1}
    require_alike(case, runs(scaled), 0.03, f"{factor} times the power and bandwidth")


def _moved(file, way):
    if way == "shift":
        places = [replace(place, position=place.position + 3000 - 1700j) for place in file.places]
    elif way == "turn":  # clockwise, as azimuths count
        turn = cmath.rect(1, math.radians(-70))
        places = [
            replace(place, position=place.position * turn, azimuths_deg=tuple(own + 70 for own in place.azimuths_deg))
            for place in file.places
        ]
    else:
        places = random.Random(0).sample(file.places, len(file.places))
    return replace(file, places=tuple(places))


def _moves(case):
    if not isinstance(sites := case.keys.get("network.sites"), Places):
        return ()
    faces_north = case["network.sectors"] > 1 or case["radio.fading"] == "tr38901"
    return ("reorder", "shift") if faces_north and not sites.places[0].azimuths_deg else ("reorder", "shift", "turn")


@law(0.06, variants=_moves)
def a_site_file_may_be_moved(case, way):
    """Reordering, shifting or turning it changes nothing beyond the noise. Outages name sites by their order."""
    case = case.without("outages") if way == "reorder" else case
    files = {key: _moved(case.keys[key], way) for key in ("network.sites", "network.users") if key in case.keys}
    require_alike(with_timing_set(case), runs(files), 0.08, f"after a {way} of the sites")
