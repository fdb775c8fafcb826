"""A scenario's keys beside its channel file: what the file sets, what it refuses, and what a reader should know."""

import math
from collections.abc import Iterator
from pathlib import Path

from mimo_base.errors import InputError
from mimo_base.notices import Notice
from radio_env.channel_files.contents import ChannelFile, GainFile, whole_steps
from radio_env.settings import NetworkSettings, RadioSettings

_KEY = "radio.channels"


def fitted(contents: GainFile, network: NetworkSettings, radio: RadioSettings) -> tuple[NetworkSettings, RadioSettings]:
    """The two tables, with the file's values for the keys that it sets."""
    for key in ("sites", "surround"):
        if getattr(network, key):
            raise InputError(f"network.{key}: cannot go with {_KEY}, whose file holds the whole network; leave it out")
    association = "signal" if network.association == "location" else network.association
    network = network.model_copy(update={"association": association})
    if not isinstance(contents, ChannelFile):
        _check_fading(contents, radio)
        return network, radio.on_mean_gains()
    if contents.snapshot and radio.speed_kmh:
        raise InputError(
            f"radio.speed_kmh: {radio.channels} has one time step and no Doppler shifts, so it cannot say how the "
            "channel moves. Save more steps or the paths' doppler, or set radio.speed_kmh = 0"
        )
    from_file = {
        "tx_antennas": contents.tx_antennas,
        "rx_antennas": contents.rx_antennas,
        "subbands": contents.subbands,
        "carrier_ghz": contents.carrier_ghz,
        # Paths hold for any bandwidth.
        "bandwidth_mhz": None if contents.paths and radio.bandwidth_mhz else contents.bandwidth_mhz,
    }
    given = {key: value for key, value in from_file.items() if value is not None}
    for key, value in given.items():
        own = getattr(radio, key)
        if own != RadioSettings.model_fields[key].default and not math.isclose(own, value, rel_tol=1e-6):
            raise InputError(f"radio.{key}: is {own:g}, but {radio.channels} has {value:g}; leave the key out")
    radio = radio.model_copy(update=given)
    _check_grid(contents, radio, given_bandwidth="bandwidth_mhz" in given)
    return network, radio


def _check_fading(contents: GainFile, radio: RadioSettings) -> None:
    if radio.fading == "tr38901":
        raise InputError(
            f'radio.fading: "tr38901" draws gains of its own, and cannot take those of {radio.channels}. '
            'Use "rayleigh" or "local_scattering"'
        )
    if radio.fading == "local_scattering" and (contents.bts_positions is None or contents.user_positions is None):
        raise InputError(
            f'radio.fading: "local_scattering" needs each link\'s angles. Save tx_positions and rx_positions in '
            f'{radio.channels}, or use "rayleigh"'
        )


def _check_grid(contents: ChannelFile, radio: RadioSettings, given_bandwidth: bool) -> None:
    if radio.has_prgs and not contents.paths:
        raise InputError(
            f"phy.prg_prbs: {radio.channels} holds frequency responses, which do not say how the channel varies within "
            "a PRG. Save the paths instead, or leave the key out"
        )
    try:
        slot_ms = radio.slot_ms
    except InputError as error:
        raise InputError(f"{error}" + f". That bandwidth comes from {radio.channels}" * given_bandwidth) from None
    per_slot = slot_ms / contents.step_ms
    if contents.longest_ms is not None and not math.isclose(per_slot, round(per_slot)):
        raise InputError(
            f"{_KEY}: {radio.channels}: its step is {contents.step_ms:g} ms, so some slots of {slot_ms:g} ms fall "
            f"between its steps. Sample at {1000 / slot_ms:g} Hz or a multiple of it and save time_step_s, or save "
            "paths with their Doppler shifts"
        )


def check_steps(contents: ChannelFile, radio: RadioSettings, span_ms: float, age_ms: float) -> None:
    """span_ms: from a drop's first measurement to its last slot. age_ms: the length of a round."""
    if contents.snapshot and radio.speed_kmh is None and age_ms >= radio.slot_ms:
        raise InputError(
            f"{_KEY}: {radio.channels} has one time step and no Doppler shifts, so it cannot say what a round of "
            f"{age_ms:.3g} ms costs. Save more steps or the paths' doppler, or accept a frozen channel with "
            "radio.speed_kmh = 0"
        )
    needed = whole_steps(span_ms, contents.step_ms) + 1
    if contents.longest_ms is None or contents.steps is None or needed <= contents.steps:
        return
    excess = math.ceil((needed - contents.steps) * contents.step_ms / radio.slot_ms)
    raise InputError(
        f"{_KEY}: {radio.channels} has too few time steps: {contents.steps} of {contents.step_ms:g} ms, and a drop "
        f"needs {needed} for its slots, its warm-up and a round of {age_ms:.3g} ms. Lower run.slots or "
        f"run.warmup_slots by {excess}, save more steps, or save paths with Doppler shifts, which hold at any time"
    )


def notices(contents: GainFile, radio: RadioSettings) -> Iterator[Notice]:
    name, (users, bts) = Path(contents.file.path).name, contents.gains.shape
    if isinstance(contents, ChannelFile):
        yield from _of_a_replay(contents, radio)
    else:
        yield Notice(
            _KEY,
            f"{name} is read as {bts} BTSs and {users} users. Every drop has these same users, with new fading, so "
            "the rates have no confidence interval. For one, run several files.",
        )
    if contents.unread:
        yield Notice(_KEY, f"These arrays of {name} were not used: {', '.join(contents.unread)}. Check their names.")


def _of_a_replay(contents: ChannelFile, radio: RadioSettings) -> Iterator[Notice]:
    name, (users, bts) = Path(contents.file.path).name, contents.gains.shape
    yield Notice(
        _KEY,
        f"Every drop replays the same users and channels of {name}; only estimation errors, losses and other such "
        "draws differ. So the rates have no confidence interval. For one, run several independently traced files.",
    )
    if contents.frozen:
        yield Notice(_KEY, f"Nothing moves in {name}, so the channel is frozen and old CSI costs nothing.")
    if bts > users or contents.rx_antennas > contents.tx_antennas:
        link, other = ("uplink", "bts") if radio.traced_from == "users" else ("downlink", "users")
        yield Notice(
            "radio.traced_from",
            f"{name} is read as {bts} BTSs of {contents.tx_antennas} antennas, and {users} users of "
            f"{contents.rx_antennas}. Check that it holds the {link}; if not, "
            f'set radio.traced_from = "{other}".',
        )
    yield from (Notice(_KEY, f"{name}: {doubt}.") for doubt in contents.doubts)
