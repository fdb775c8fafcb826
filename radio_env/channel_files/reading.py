"""Read a channel file: responses or paths with Sionna RT's axes, or mean gains. docs/channels.md has the forms."""

import math
import re
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from mimo_base.arrays import Indices, Reals
from mimo_base.errors import InputError
from mimo_base.shared_file import SharedFile
from radio_env.channel_files import checks
from radio_env.channel_files.contents import ChannelFile, GainFile, Paths
from radio_env.channel_files.stored import DAMAGE, StoredArray, damaged, stored_arrays
from radio_env.settings import RadioSettings

_RESPONSE_AXES = (*checks.AXES, "time", "frequency")
_PATH_AXES = (*checks.AXES, "path", "time")
_MOST_USER_ANTENNAS, _MOST_BTS_ANTENNAS, _MOST_SUBBANDS = 16, 256, 1000
_NAME_OF_TAPS = re.compile(r"(?<![a-z])taps?(?![a-z])|^h_?time$", re.IGNORECASE)

_Arrays = dict[str, StoredArray]  # each reader below removes the array that it reads


def read_channels(radio: RadioSettings) -> GainFile:
    """The numbers are read once in a process, for as long as the file is unchanged."""
    try:
        file = SharedFile.of(str(radio.channels))
    except InputError as error:
        raise InputError(f"radio.channels: {error}") from None
    try:
        return _read(file, radio.traced_from == "users", file.path, file.find())
    except InputError as error:
        raise InputError(f"radio.channels: {radio.channels}: {error}") from None
    except DAMAGE as error:
        raise InputError(f"radio.channels: {radio.channels}: {damaged(error)}") from None


@lru_cache(maxsize=4)
def _read(file: SharedFile, from_users: bool, *places: Path | None) -> GainFile:
    """places: files with one content are equal, but the result must not point to one that may be gone."""
    arrays = stored_arrays(file)
    if "gain_db" in arrays and not any(name in ("cfr", "a") or len(own.shape) > 3 for name, own in arrays.items()):
        gains = _mean_gains(arrays.pop("gain_db"))
        return _network(file, arrays, gains.T if from_users else gains, from_users)
    name = _main_array(arrays)
    label, saved, has_paths = name or "its array", arrays.pop(name), name == "a"
    user_end, bts_end = _ends(from_users)
    most = {f"{user_end}_ant": _MOST_USER_ANTENNAS, f"{bts_end}_ant": _MOST_BTS_ANTENNAS, "frequency": _MOST_SUBBANDS}
    coefficients = _coefficients(label, saved, _PATH_AXES if has_paths else _RESPONSE_AXES, most)
    shape = coefficients.shape[-6:]
    paths = _paths(arrays, shape) if has_paths else None
    if paths:
        checks.check_delays(paths)
    pair_gains = checks.pair_gains(label, coefficients, paths)
    gains = pair_gains.mean(axis=(1, 3))
    checks.check_absolute(gains)
    checks.check_axis_order(pair_gains)
    doppler_hz = checks.largest_doppler_hz(paths) if paths else 0.0
    doubts = list(checks.doubts_about_paths(paths) if paths else checks.doubts_about_responses(label, coefficients))
    if not paths and len(saved.shape) < len(shape):
        doubts.append(
            f"{label} has {len(saved.shape)} axes. MATLAB drops last axes of length 1, so it is read as "
            f"[{', '.join(_RESPONSE_AXES)}] = {list(shape)}. If that is wrong, use permute"
        )
    if from_users:  # a path is the same in both directions, and so are its delay and Doppler shift
        coefficients, gains = coefficients.with_ends_swapped(len(coefficients.shape) - 6), gains.T
        paths = paths and Paths._make(values and values.with_ends_swapped(0) for values in paths)
    step_ms = _step_ms(arrays)
    carrier_hz = _number(arrays, "carrier_hz", 1e8, 1e11)
    bandwidth_hz = _number(arrays, "bandwidth_hz", 1e3, 2e9)
    return ChannelFile(
        **vars(_network(file, arrays, gains, from_users)),
        coefficients=coefficients,
        paths=paths,
        doppler_hz=doppler_hz,
        step_ms=step_ms,
        carrier_ghz=carrier_hz and carrier_hz / 1e9,
        bandwidth_mhz=bandwidth_hz and bandwidth_hz / 1e6,
        doubts=tuple(doubts),
    )


def _network(file: SharedFile, arrays: _Arrays, gains: Reals, from_users: bool) -> GainFile:
    """It reads the last of the arrays that we know."""
    (users, bts), (user_end, bts_end) = gains.shape, _ends(from_users)
    bts_positions = _positions(arrays, f"{bts_end}_positions", bts)
    user_positions = _positions(arrays, f"{user_end}_positions", users)
    wrap_m = None if bts_positions is None else _number(arrays, "wrap_m", 1, 1e7)
    if wrap_m and bts_positions is not None and (width_m := np.ptp(bts_positions[:, :2], axis=0).max()) > wrap_m:
        raise InputError(f"wrap_m is {wrap_m:g}, but the BTSs lie up to {width_m:g} m apart. Save both in metres")
    clusters = _clusters(arrays, f"{bts_end}_clusters", bts)
    return GainFile(file, gains, bts_positions, user_positions, clusters, wrap_m, unread=tuple(arrays))


def _ends(from_users: bool) -> tuple[str, str]:
    """What the file calls the users, and the BTSs."""
    return ("tx", "rx") if from_users else ("rx", "tx")


def _mean_gains(stored: StoredArray) -> Reals:
    if stored.dtype.kind not in "fiu" or len(stored.shape) != 2 or not stored.size_bytes:
        raise InputError(f"gain_db holds {stored.dtype.name} {list(stored.shape)}, and must be real and [rx, tx]")
    gains_db = np.array(stored.map(), float, order="C")
    if np.isnan(gains_db).any():
        raise InputError("gain_db holds NaN. Write -inf where there is no path")
    if not -200 < (strongest_db := gains_db.max()) < -10:
        raise InputError(
            f"gain_db goes up to {strongest_db:.4g}, which cannot be a channel's gain in dB. Save 10 log10(β), a "
            "negative number such as -110, without transmit power or noise in it"
        )
    gains: Reals = 10 ** (gains_db / 10)
    return gains


def _main_array(arrays: _Arrays) -> str:
    if list(arrays) == ["arr_0", "arr_1"] and arrays["arr_0"].shape != arrays["arr_1"].shape:
        # np.savez(file, *paths.cir())
        arrays["a"], arrays["tau"] = arrays.pop("arr_0"), arrays.pop("arr_1")
    large = [name for name, array in arrays.items() if len(array.shape) > 3]
    for names in (["cfr"], ["a"], large, list(arrays)):
        if len(names) == 1 and names[0] in arrays:
            if _NAME_OF_TAPS.search(names[0]):
                raise InputError(
                    f"{names[0]} holds time taps, by its name, which would be read as subbands. {checks.TAPS_CURE}; "
                    "if it holds frequency responses, name it cfr"
                )
            return names[0]
    raise InputError(
        f"it holds {', '.join(arrays) or 'no arrays'}. Name the frequency responses cfr, or the paths a and tau, "
        "or mean gains gain_db"
    )


def _coefficients(name: str, stored: StoredArray, axes: tuple[str, ...], most: dict[str, int]) -> StoredArray:
    shape, wanted = stored.shape, f"[{', '.join(axes)}]"
    split = stored.dtype.kind == "f" and shape[:1] == (2,) and len(shape) == len(axes) + 1
    if split or (len(shape) == len(axes) + 1 and shape[0] == 1):  # Sionna before 1.0 has a batch axis
        shape = shape[1:]
    if stored.dtype.kind != "c" and not split:
        cure = "what paths.cir() returns; paths.a lacks the carrier's phase" if "path" in axes else "complex numbers"
        raise InputError(f"{name} holds {stored.dtype.name} {list(stored.shape)}, not complex {wanted}. Save {cure}")
    # MATLAB drops last axes of length 1. Under another name, fewer axes are more likely another tool's order.
    if (stored.from_matlab and name in ("cfr", "a")) or ("path" in axes and len(shape) == len(axes) - 1):
        shape += (1,) * (len(axes) - len(shape))
    if len(shape) != len(axes):
        raise InputError(
            f"{name} has {len(shape)} axes, {list(shape)}, and must have {len(axes)}: {wanted}. "
            + (
                "If MATLAB dropped last axes of length 1, name it cfr"
                if stored.from_matlab
                else "Keep axes of length 1"
            )
            + ", and save one scene without a batch axis"
        )
    for axis, length in zip(axes, shape, strict=True):
        if not 1 <= length <= most.get(axis, length):
            cure = "Check the order of the axes" + ", and radio.traced_from" * axis.endswith("_ant")
            if axis == "frequency" and length:
                cure = "Each frequency is a subband: keep one for each, as in cfr[..., 6::12]"
            limit = f"at most {most[axis]}" if length else "at least 1"
            raise InputError(f"{name} is {list(shape)}, read as {wanted}, but {axis} must be {limit}. {cure}")
    return stored if split else replace(stored, shape=shape)


def _paths(arrays: _Arrays, shape: tuple[int, ...]) -> Paths:
    if "tau" not in arrays:
        raise InputError("it has the paths' a, but not their delays. Save tau beside it")
    tau, doppler = arrays.pop("tau"), arrays.pop("doppler", None)
    delay_s = _path_values("tau", tau, shape)
    doppler_hz = doppler and _path_values("doppler", doppler, shape)
    if doppler and doppler_hz and doppler_hz.shape != delay_s.shape:
        raise InputError(f"doppler is {list(doppler.shape)}, and must be like tau, {list(tau.shape)}")
    return Paths(delay_s, doppler_hz)


def _path_values(name: str, stored: StoredArray, shape: tuple[int, ...]) -> StoredArray:
    users, _, bts, _, paths, _ = shape
    if stored.dtype.kind in "fiu":
        found = _without_last_ones(stored.shape)
        if found in map(_without_last_ones, ((users, bts, paths), (1, users, bts, paths))):
            return replace(stored, shape=(users, 1, bts, 1, paths))
        if found in map(_without_last_ones, (shape[:5], (1, *shape[:5]))):
            return replace(stored, shape=shape[:5])
    raise InputError(
        f"{name} holds {stored.dtype.name} {list(stored.shape)}, but a is [{', '.join(_PATH_AXES)}] = {list(shape)}, "
        f"so {name} must be real and [rx, tx, path] = {[users, bts, paths]}. Check the order of the axes"
    )


def _without_last_ones(shape: tuple[int, ...]) -> tuple[int, ...]:
    return _without_last_ones(shape[:-1]) if shape[-1:] == (1,) else shape


def _reals(name: str, stored: StoredArray) -> Reals:
    if stored.dtype.kind not in "fiu" or not np.isfinite(stored.map()).all():
        raise InputError(f"{name} must hold real numbers, without NaN. Correct it, or leave it out")
    return stored.map().astype(float)


def _number(arrays: _Arrays, name: str, least: float, most: float) -> float | None:
    if name not in arrays:
        return None
    values = _reals(name, arrays.pop(name)).ravel()
    if len(values) != 1 or not least <= values[0] <= most:
        found = f"{values[0]:g}" if len(values) == 1 else f"{len(values)} numbers"
        raise InputError(f"{name} must be one number from {least:g} to {most:g}, not {found}. Check its unit")
    return float(values[0])


def _step_ms(arrays: _Arrays) -> float:
    """A step that all but divides a millisecond does so exactly."""
    per_ms = 0.001 / (_number(arrays, "time_step_s", 1e-9, 1e9) or 0.001)
    return 1 / (round(per_ms) if math.isclose(per_ms, round(per_ms), rel_tol=1e-4) else per_ms)


def _positions(arrays: _Arrays, name: str, count: int) -> Reals | None:
    if name not in arrays:
        return None
    stored = arrays.pop(name)
    if stored.dtype.kind == "c":  # x + jy, as cell-free codes have them
        points = stored.map().ravel()
        positions = np.column_stack([points.real, points.imag]).astype(float)
        if not np.isfinite(positions).all():
            raise InputError(f"{name} holds NaN or infinity. Correct it, or leave it out")
    else:
        positions = _reals(name, stored)
    if positions.shape[2:] == (1,):  # Sionna's devices give their positions as columns
        positions = positions[..., 0]
    if positions.shape not in ((count, 2), (count, 3)):
        raise InputError(
            f"{name} is {list(positions.shape)}, but the channels have {count} along {name[:2]}, so it must be "
            f"[{count}, 3] or [{count}, 2]. Check the order of the axes in both"
        )
    return positions


def _clusters(arrays: _Arrays, name: str, bts: int) -> Indices | None:
    if name not in arrays:
        return None
    stored = arrays.pop(name)
    if stored.shape not in ((bts,), (1, bts), (bts, 1)):
        raise InputError(f"{name} is {list(stored.shape)}, and must have one label for each of {bts} BTSs. Correct it")
    labels = stored.map().ravel()
    numbers = {label: n for n, label in enumerate(dict.fromkeys(map(str, labels)))}
    return np.array([numbers[str(label)] for label in labels])
