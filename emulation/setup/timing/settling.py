"""How many uncounted slots a drop needs before it has forgotten its start."""

import math

from emulation.setup.scenario import Scenario
from radio_env.world import World

_TURNS = 6  # that each user should have had, for PF to know its average
_FEWEST, _MOST = 30, 300
_MOVING_SLOTS = 80  # a channel that lasts tells PF less in each slot
_LEARNING_REPORTS = 24  # for a predictor, or for the covariances of pilots
_OUTER_LOOP_GRANTS = 50  # at a target of 0.1, in which it can climb 5 dB
_FILES = 3  # that a user at 2 bit/s/Hz could have fetched, one after another
_FRAMES_MS = 50
_MOST_FOR_LINK = 1000
_LEARNING_BLOCKS = 100  # for the mean powers of the linear schemes, and for large-scale fading decoding
_FEWEST_ON_SETS = 3  # for a home to hear of the others' loads


def warmup_slots(scenario: Scenario, world: World, round_ms: float, replays: bool = False) -> int:
    """replays: whether users repeat a file's frames. Any other file's packets begin with slot 0."""
    if scenario.run.warmup_slots is not None:
        return scenario.run.warmup_slots
    slots = _for_fairness(scenario, world, round_ms) if scenario.control.scheduler != "msr" else 0
    if scenario.network.user_centric:
        slots = _for_serving_sets(scenario, round_ms)
    learns = scenario.uses_pilots or (scenario.applied_control.counts_errors and scenario.radio.moving)
    if (scenario.csi.predict and scenario.reports_csi) or (learns and not scenario.network.user_centric):
        slots = max(slots, min(_LEARNING_REPORTS * scenario.report_period, _MOST))
    if scenario.control.fallback == "local":  # the controller must have heard how its commands fare, and have acted
        slots = max(slots, min(_FEWEST + round(3 * round_ms / scenario.radio.slot_ms), _MOST))
    if replays or scenario.traffic.arrivals is None:
        slots = max(slots, _for_outer_loop(scenario, world, round_ms), _for_queues(scenario, round_ms))
    if world.longest_ms is not None:
        in_file = math.floor((world.longest_ms - round_ms) / scenario.radio.slot_ms) + 1
        slots = min(slots, max(in_file - scenario.lead_slots - scenario.run.slots, 0))
    return slots


def settles_slowly(scenario: Scenario, world: World, replays: bool) -> bool:
    """Whether `warmup_slots` is only a first guess, since no formula says how long the outer loop or queues take."""
    if scenario.run.warmup_slots is not None or world.longest_ms is not None:
        return False
    if scenario.traffic.arrivals is not None:
        return replays
    return scenario.phy.rate == "nr" or not scenario.traffic.full


def _for_fairness(scenario: Scenario, world: World, round_ms: float) -> int:
    slots = max(_TURNS * world.user_count / _served_at_once(scenario, world), _FEWEST)
    if scenario.radio.moving:
        slots = max(slots, _MOVING_SLOTS)
    return min(round(slots + round_ms / scenario.radio.slot_ms), _MOST)


def _for_serving_sets(scenario: Scenario, round_ms: float) -> int:
    """A channel that lasts brings a new block only once it has moved by half a wavelength or so."""
    radio = scenario.radio
    slots = _LEARNING_BLOCKS / radio.shape.subbands / scenario.frame.downlink_slot_share
    if radio.doppler_hz:
        slots = max(slots, min(slots * 500 / (radio.doppler_hz * radio.slot_ms), _MOVING_SLOTS))
    if "scheduler" in scenario.control.plugins():
        slots = max(slots, _FEWEST)
    return min(round(max(slots, _FEWEST_ON_SETS) + 2 * round_ms / radio.slot_ms), _MOST)


def _served_at_once(scenario: Scenario, world: World) -> float:
    """In the mean over all slots."""
    if scenario.network.user_centric:
        return world.user_count * scenario.frame.downlink_slot_share
    layers = min(scenario.radio.tx_antennas, scenario.control.bts_layers or math.inf)
    return len(world.layout.bts) * layers / scenario.radio.rx_antennas * scenario.frame.downlink_slot_share


def _for_outer_loop(scenario: Scenario, world: World, round_ms: float) -> int:
    if scenario.phy.rate != "nr":
        return 0
    grants = _OUTER_LOOP_GRANTS * max(0.1 / scenario.phy.target_bler, 1)
    slots_per_grant = max(world.user_count / _served_at_once(scenario, world), 2)
    return min(round(grants * slots_per_grant + 4 * round_ms / scenario.radio.slot_ms), _MOST_FOR_LINK)


def _for_queues(scenario: Scenario, round_ms: float) -> int:
    file_ms = scenario.traffic.file_kb * 8 / (2 * scenario.radio.total_mhz)
    slots = (_FILES * file_ms if scenario.traffic.model == "ftp" else _FRAMES_MS) / scenario.radio.slot_ms
    return 0 if scenario.traffic.full else min(round(slots + 2 * round_ms / scenario.radio.slot_ms), _MOST_FOR_LINK)
