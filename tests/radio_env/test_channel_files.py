"""Channel files as people save them, against the sum over their paths."""

import pickle
import shutil

import numpy as np
import pytest
from scipy.io import savemat
from support import assert_same_results, columns, simulate

from messages.blocks import PhySettings
from mimo_base.errors import InputError
from radio_env.channel_files import stored
from radio_env.drop import Drop
from radio_env.layout.grouping import coupled_groups
from radio_env.settings import NetworkSettings, RadioSettings
from radio_env.world import World

USERS, RX, BTS, TX, PATHS, STEPS = 9, 2, 4, 3, 5, 10
OFFSETS_HZ = np.array([-3.75e6, -1.25e6, 1.25e6, 3.75e6])
AMPLITUDE = 10 ** ((46 + 174 - 70 - 9) / 20)  # of the default power and noise figure, in 10 MHz
LOST = [2, 6]  # users without any path


def traced():
    """Links from −211 to −70 dB: a third dead, a third of rank 1, and one BTS that reaches nobody."""
    rng = np.random.default_rng(1)
    counts = rng.choice([0, 1, PATHS], (USERS, BTS))
    counts[:, 0] = np.maximum(counts[:, 0], 1)
    counts[LOST] = counts[:, 3] = 0
    level_db = rng.uniform(-130, -90, (USERS, BTS))
    level_db[0, 0], level_db[1, 1], counts[1, 1] = -70, -211, 1
    used = np.arange(PATHS) < counts[..., None]
    arrive, leave = (np.exp(2j * np.pi * rng.random((USERS, BTS, PATHS, size))) for size in (RX, TX))
    a = np.einsum("ubp,ubpr,ubpt->urbtp", used * 10 ** (level_db[..., None] / 20), arrive, leave)
    return {
        "a": a[..., None].astype(np.complex64),
        "tau": np.where(used, rng.uniform(1e-7, 2e-6, used.shape), -1).astype(np.float32),
        "doppler": (used * rng.uniform(-15, 15, used.shape)).astype(np.float32),
    }


def responses(times_ms=range(STEPS)):
    paths = traced()
    moves = np.exp(2j * np.pi * paths["doppler"][..., None] * np.array(times_ms) / 1000)
    turns = np.exp(-2j * np.pi * paths["tau"][..., None] * OFFSETS_HZ)
    return np.einsum("urbtp,ubps,ubpf->urbtsf", paths["a"][..., 0], moves, turns).astype(np.complex64)


CFR, TRACED = responses(), traced()


def npy(array):
    return lambda file: np.save(file, array)


def npz(*unnamed, **arrays):
    return lambda file: np.savez(file, *unnamed, **arrays)


def mat(**arrays):
    return lambda file: savemat(file, arrays, do_compression=True)


def mat_with_an_unknown_type(file):
    """Which crashes SciPy's reader."""
    savemat(file, {"cfr": CFR})
    file.seek(192)
    file.write(b"\x5c")


@pytest.fixture(autouse=True)
def own_temporary_folder(monkeypatch, tmp_path):
    monkeypatch.setattr(stored, "private_folder", lambda purpose: tmp_path)


@pytest.fixture
def saved(tmp_path):
    def save(write, name="channels.npz"):
        with (tmp_path / name).open("wb") as file:
            write(file)
        return str(tmp_path / name)

    return save


def world(path, network=None, **radio):
    return World(NetworkSettings(**network or {}), RadioSettings(channels=path, **radio), seed=1)


def replayed(path, times_ms=range(STEPS), **radio):
    """With the axes and the scale of `CFR`."""
    users = np.arange(USERS)
    links = Drop(world(path, subbands=4, **radio), 0).channels.links(users, None, np.arange(BTS)[::-1], None)
    channels = np.array([[links.at(ms, subband, users) for subband in range(4)] for ms in times_ms])
    return np.moveaxis(channels.reshape(-1, 4, USERS, RX, BTS, TX), (0, 1), (4, 5))[:, :, ::-1] / AMPLITUDE


def assert_same_links(found, expected, within=2e-5):
    def sizes(links):
        return np.sqrt((np.abs(links.astype(complex)) ** 2).sum(axis=(1, 3, 4, 5)))

    assert (sizes(found - expected) <= within * sizes(expected)).all()


def per_antenna(values):
    return np.broadcast_to(values[:, None, :, None], (USERS, RX, BTS, TX, PATHS))


_MOVES = np.exp(2j * np.pi * TRACED["doppler"][:, None, :, None, :, None] * np.arange(STEPS) / 1000)
FORMS = {
    "npy": npy(CFR),
    "double, big-endian": npy(CFR.astype(">c16")),
    "Fortran order": npy(np.asfortranarray(CFR)),
    "real and imaginary parts": npy((CFR.real, CFR.imag)),
    "batch axis": npy(CFR[None]),
    "unnamed": npz(CFR),
    "any name": npz(h_freq=CFR, carrier_hz=3.5e9),
    "compressed": lambda file: np.savez_compressed(file, cfr=CFR),
    "MATLAB": mat(H=CFR),
    "MATLAB's paths, version 6": lambda file: savemat(file, TRACED | {"a": TRACED["a"][..., 0]}),
    "half-slot steps": npz(cfr=responses(np.arange(2 * STEPS) / 2), time_step_s=5e-4),
    "paths": npz(**TRACED),
    "paths without a time axis": npz(**TRACED | {"a": TRACED["a"][..., 0]}),
    "paths in parts": npz(**TRACED | {"a": (TRACED["a"].real, TRACED["a"].imag)}),
    "paths for each antenna": npz(
        a=TRACED["a"], tau=per_antenna(TRACED["tau"]), doppler=per_antenna(TRACED["doppler"])
    ),
    "paths in steps, unnamed": npz(TRACED["a"] * _MOVES, TRACED["tau"]),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_channels(saved, form):
    assert_same_links(replayed(saved(FORMS[form])), CFR)


def test_paths_hold_at_any_time_and_steps_are_interpolated(saved):
    times_ms = [-250.5, 3.25, 4000]
    assert_same_links(replayed(saved(npz(**TRACED)), times_ms), responses(times_ms), 1e-4)
    assert_same_links(replayed(saved(npy(CFR), "cfr.npy"), [3.25]), responses([3.25]), 2e-3)


def changed(array, index, value):
    array = array.copy()
    array[index] = value
    return array


_POWER = (np.abs(CFR.astype(complex)) ** 2).mean(axis=(1, 3, 4, 5), keepdims=True)
REFUSED = {
    "normalised: every live link.*normalize=False": npy(CFR / np.sqrt(np.where(_POWER > 0, _POWER, 1))),
    "normalised: link gains go up to": npy(CFR / np.sqrt(_POWER.mean())),
    "NaN or infinity, first from transmitter 2 to receiver 5": npy(changed(CFR, (5, 1, 2, 0, 7), np.nan)),
    "tau holds NaN": npz(**TRACED | {"tau": np.where(TRACED["tau"] < 0, np.nan, TRACED["tau"])}),
    "every channel in it is zero": npy(0 * CFR),
    r"has 4 axes.*\[rx, rx_ant, tx, tx_ant, time, frequency\]": npy(CFR[0, :, 0]),
    "rx_ant must be at most 16": npy(np.tile(CFR, (2, 1, 1, 1, 1, 1)).swapaxes(0, 1)),
    "axes seem to be out of order": npy(CFR.swapaxes(1, 2)),
    "out of order.*along tx_ant": npy(CFR.swapaxes(2, 3)),
    "time must be at least 1": npy(CFR[..., :0, :]),
    "Each frequency is a subband": npy(np.zeros((1, 1, 1, 1, 1, 1024), complex)),
    "holds float32.*complex": npy(np.abs(CFR)),
    "paths.a lacks the carrier's phase": npz(**TRACED | {"a": np.zeros((2, USERS, RX, BTS, TX, PATHS))}),
    r"tau must be real and \[rx, tx, path\]": npz(**TRACED | {"tau": TRACED["tau"].swapaxes(0, 1)}),
    "Save tau beside it": npz(a=TRACED["a"]),
    "Save it in seconds": npz(**TRACED | {"tau": TRACED["tau"] * 1e9}),
    "carrier_hz must be one number.*not 3.5": npz(cfr=CFR, carrier_hz=3.5),
    r"tx_positions is \[9, 3\]": npz(cfr=CFR, tx_positions=np.zeros((USERS, 3))),
    "Sample at 1000 Hz": npz(cfr=CFR, time_step_s=0.005),
    "Name the frequency responses cfr": npz(up=CFR, down=CFR),
    "its array is pickled": npy(np.array({"a": CFR})),
    "tau is pickled": npz(a=TRACED["a"], tau=np.array([None])),
    "it is a pickle": lambda file: pickle.dump(CFR, file),
    "h_taps holds time taps.*paths.cfr": npz(h_taps=CFR),
    "version 7.3.*'-v7'": lambda file: file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM"),
    "Octave's own format.*'-v7'": lambda file: file.write(b"# Created by Octave 7.3.0\n# name: cfr"),
    "are not read: paths.*'-struct'": mat(paths=TRACED),
    "H has 4 axes.*name it cfr": mat(H=CFR[0, :, 0]),
    "damaged or incomplete .OSError": lambda file: (savemat(file, {"cfr": CFR}), file.truncate(5000)),
    "it is damaged": mat_with_an_unknown_type,
    "not a NumPy file": lambda file: file.write(b""),
    "incomplete.*bytes are there": lambda file: (np.save(file, CFR), file.truncate(5000)),
    "damaged or incomplete": lambda file: (np.savez(file, cfr=CFR), file.truncate(5000)),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_file_that_cannot_be_right_is_refused(saved, message):
    with pytest.raises(InputError, match=f"radio.channels: .*channels.npz: .*{message}"):
        world(saved(REFUSED[message]))


_FIRST = np.where(TRACED["tau"] < 0, 1, TRACED["tau"]).min(axis=2, keepdims=True)
_RELATIVE = np.where(TRACED["tau"] < 0, -1, TRACED["tau"] - _FIRST)


def taps(delays_s):
    pulses = np.sinc(np.arange(-6, 27) - 10e6 * delays_s[..., None])
    return np.einsum("urbtps,ubpl->urbtsl", TRACED["a"], pulses)


@pytest.mark.parametrize("form", FORMS)
def test_a_sound_file_raises_no_doubt(saved, form):
    assert world(saved(FORMS[form])).file.doubts == ()


@pytest.mark.parametrize(
    ("write", "expected"),
    [
        (npz(**TRACED | {"doppler": 0 * TRACED["doppler"]}), "Nothing moves"),
        (npz(a=TRACED["a"], tau=TRACED["tau"], dopler=TRACED["doppler"]), "not used: dopler"),
        (npy(CFR.transpose(2, 3, 0, 1, 4, 5)), "holds the downlink"),
        (npz(**TRACED | {"tau": _RELATIVE}), "first delay in tau is 0"),
        (npz(a=TRACED["a"], tau=per_antenna(_RELATIVE)), "normalize_delays=False"),
        (npy(CFR * np.exp(2j * np.pi * _FIRST[:, None, :, None, None] * OFFSETS_HZ)), "normalize_delays=False"),
        (npy(taps(TRACED["tau"])), "as time taps do"),
        (npz(cfr=taps(_RELATIVE)), "as time taps do"),
    ],
)
def test_a_doubtful_file_gets_a_warning(saved, write, expected):
    assert any(expected in notice.message for notice in world(saved(write)).warnings)


def test_a_blind_polarisation_is_not_taken_for_a_wrong_axis(saved):
    assert world(saved(npy(changed(CFR, np.s_[:, 1], 0)))).user_count == USERS


@pytest.mark.parametrize(
    ("array", "keys", "message"),
    [
        (CFR, {"run.slots": 11}, "too few time steps: 10 of 1 ms, and a drop needs 11.*by 1,"),
        (CFR, {"run.slots": 8, "backhaul.intra.latency_ms": 2}, "needs 12"),
        (CFR, {"radio.tx_antennas": 8}, "radio.tx_antennas: is 8, but .* has 3"),
        (CFR, {"network.surround": True}, "cannot go with radio.channels"),
        (CFR[..., :1, :], {"radio.speed_kmh": 3}, "cannot say how the channel moves"),
        (CFR[..., :1, :], {"backhaul.intra.latency_ms": 2}, "accept a frozen channel"),
    ],
)
def test_keys_that_do_not_fit_the_file_are_refused(saved, array, keys, message):
    with pytest.raises(InputError, match=message):
        simulate({"radio.channels": saved(npy(array)), "run.slots": 10} | keys)


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"network.cluster_size": 2, "csi.bits": 8},
        {"network.standalone": True},
        {"network.cluster_size": 1, "control.help": "soft"},
    ],
)
def test_a_run_reports_users_without_a_path_apart_and_gives_no_interval(saved, keys):
    result = simulate({"radio.channels": saved(npy(CFR)), "run.slots": 10, "run.drops": 2} | keys)
    users, summary = columns(result.users), result.summary
    assert sorted(users["user"][~users["reachable"]]) == sorted(2 * LOST)
    assert not users["rate"][~users["reachable"]].any()
    assert summary["network"]["unreachable_share"] == pytest.approx(2 / 9)
    assert summary["rates"]["user_geomean"] > 0.1
    assert not any(summary["ci95"].values())
    assert any("Every drop replays" in warning["message"] for warning in summary["warnings"])
    assert not any("has no effect" in warning["message"] for warning in summary["warnings"])
    if "network.standalone" in keys:
        gains = _POWER.reshape(USERS, BTS)[users["user"]][users["reachable"]]
        np.testing.assert_allclose(
            users["coupling_db"][users["reachable"]], 10 * np.log10(gains.max(axis=1)), atol=1e-4
        )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("write", "keys", "step"),
    [
        (npy(CFR), {"run.slots": 10}, 2),
        (npy(CFR), {"run.warmup_slots": 3, "backhaul.intra.latency_ms": 1}, 7),
        (npz(**TRACED), {"run.warmup_slots": 3, "backhaul.intra.latency_ms": 1}, 4),
        (npy(CFR[..., :1, :]), {"run.warmup_slots": 3, "backhaul.intra.latency_ms": 1, "radio.speed_kmh": 0}, 0),
    ],
)
def test_which_step_goes_on_air(saved, write, keys, step, tmp_path):
    keys = {"radio.channels": saved(write), "radio.subbands": 4, "run.slots": 5, "run.drops": 1} | keys
    simulate(keys, dump_slot=2, out=tmp_path / "out")
    dump = np.load(tmp_path / "out" / "slot_2.npz")
    assert_same_links(dump["channel"].swapaxes(1, 2)[..., None, None] / AMPLITUDE, CFR[..., step, None, :1])


@pytest.mark.slow
def test_resume_follows_the_files_content(saved, tmp_path):
    keys = {"radio.channels": saved(npy(CFR)), "run.slots": 3, "run.drops": 1}
    first = simulate(keys, out=tmp_path / "out")
    moved = keys | {"radio.channels": str(shutil.copy(keys["radio.channels"], tmp_path / "moved.npy"))}
    assert_same_results(first, simulate(moved, out=tmp_path / "out", resume=True))
    saved(npy(CFR / 2))
    with pytest.raises(InputError, match=r"radio\.channels"):
        simulate(keys, out=tmp_path / "out", resume=True)


@pytest.mark.parametrize("form", ["npy", "unnamed", "compressed", "MATLAB"])
def test_large_arrays_are_mapped_and_stay_out_of_the_world(saved, form, monkeypatch):
    monkeypatch.setattr(stored, "_SMALL_BYTES", 0)
    own = world(saved(FORMS[form]))
    assert len(pickle.dumps(own)) < CFR.nbytes / 10
    array = base = own.file.coefficients.map()
    while not isinstance(base, np.memmap):
        base = base.base
    np.testing.assert_array_equal(array, CFR)


def test_clusters_come_from_labels_positions_or_gains(saved):
    def layout(**arrays):
        return world(saved(npz(cfr=CFR, **arrays)), {"cluster_size": 2}).layout

    assert layout(tx_clusters=["b", "a", "a", "b"]).cluster.tolist() == [0, 1, 1, 0]
    sectored = layout(tx_positions=[[0, 0, 25], [500, 0, 25], [0, 0, 25], [500, 0.2, 25]])
    assert sectored.site.tolist() == [0, 1, 0, 1]
    assert sectored.cluster.tolist() in ([0, 1, 0, 1], [1, 0, 1, 0])
    rng = np.random.default_rng(0)
    town = rng.permutation(np.arange(12) // 3)
    gains = 10 ** rng.normal(-12 + 3 * (rng.integers(4, size=(80, 1)) == town), 1)
    groups = coupled_groups(gains, 4)
    np.testing.assert_array_equal(groups[:, None] == groups, town[:, None] == town)


def test_paths_traced_from_the_users_are_the_same_channels(saved):
    a, tau, doppler = TRACED["a"].transpose(2, 3, 0, 1, 4, 5), *(TRACED[n].swapaxes(0, 1) for n in ("tau", "doppler"))
    by_pair = {n: per_antenna(TRACED[n]).transpose(2, 3, 0, 1, 4) for n in ("tau", "doppler")}
    cfr = CFR.transpose(2, 3, 0, 1, 4, 5)
    forms = npz(a=a, tau=tau, doppler=doppler), npz(a=(a.real, a.imag), **by_pair), mat(cfr=cfr), npy(cfr.copy("F"))
    for number, write in enumerate(forms):
        assert_same_links(replayed(saved(write, f"{number}.npz"), traced_from="users"), CFR)
    sites = np.arange(2.0 * BTS).reshape(BTS, 2) * 100
    path = saved(npz(cfr=cfr, rx_positions=sites, tx_positions=np.ones((USERS, 3)), rx_clusters=[5, 7, 7, 5]))
    own = world(path, traced_from="users")
    assert (own.layout.bts.real.tolist(), own.layout.cluster.tolist()) == (sites[:, 0].tolist(), [0, 1, 1, 0])
    np.testing.assert_allclose(own.file.gains, _POWER.reshape(USERS, BTS), rtol=1e-5)
    assert len(own.warnings) == 1  # that every drop replays it
    assert any('set radio.traced_from = "users"' in notice.message for notice in world(path).warnings)


def test_the_limits_on_antennas_follow_the_direction(saved):
    path = saved(npy(np.tile(CFR, (1, 1, 1, 6, 1, 1)).transpose(2, 3, 0, 1, 4, 5)))
    assert world(path, traced_from="users").radio.tx_antennas == 18
    with pytest.raises(InputError, match=r"rx_ant must be at most 16.*radio\.traced_from"):
        world(path)
    with pytest.raises(InputError, match=r"Lemma 1.*radio\.traced_from"):
        world(saved(npy(CFR.transpose(2, 3, 0, 1, 4, 5))), {"cluster_size": 1})


@pytest.mark.slow
def test_a_mat_file_has_no_last_axes_of_length_one_and_no_vectors(saved):
    labels = np.array([["west"], ["east"], ["east"], ["west"]], object)
    one_path = {"a": TRACED["a"][..., 0, 0], "tau": TRACED["tau"][..., 0], "doppler": TRACED["doppler"][..., 0]}
    path = saved(mat(**one_path, carrier_hz=3.5e9, tx_clusters=labels, notes={"by": "me"}), "paths.mat")
    first = {"a": TRACED["a"][..., :1, :], "tau": TRACED["tau"][..., :1], "doppler": TRACED["doppler"][..., :1]}
    assert_same_links(replayed(path), replayed(saved(npz(**first))))
    own = world(path)
    assert (own.radio.carrier_ghz, own.layout.cluster.tolist(), own.file.unread) == (3.5, [0, 1, 1, 0], ("notes",))
    assert "= [9, 2, 4, 3, 10, 1]" in world(saved(mat(cfr=CFR[..., 0]), "cfr.mat")).file.doubts[0]


@pytest.mark.parametrize("age", [0.3, 0.9])
def test_the_first_measurement_is_as_old_as_the_others(saved, age):
    """One path, at any speed: each measurement is the channel on air times 1 − age + age · exp(−j2π ν T)."""
    turn = np.exp(2j * np.pi * np.linspace(-0.4, 0.4, USERS * BTS)).reshape(USERS, 1, BTS, 1, 1, 1)
    cfr = CFR[..., :1, :] * turn ** np.arange(STEPS)[:, None]
    assert_same_links(replayed(saved(npy(cfr)), np.arange(STEPS) - age), cfr * (1 - age + age / turn))


@pytest.mark.slow
def test_slot_0_of_a_file_of_steps_has_the_rate_that_its_paths_give(saved):
    keys = {"run.slots": 10, "run.warmup_slots": 0, "run.drops": 1, "radio.subbands": 4, "control.scheduler": "msr"}
    keys |= {"backhaul.intra.capacity_mbps": 1e9, "backhaul.deadlines": {"csi_ms": 0.1, "precoder_ms": 0.7}}
    steps, paths = (
        columns(simulate(keys | {"radio.channels": saved(write, name)}).slots)["sum_rate"]
        for name, write in (("steps", npy(CFR[:, :1])), ("paths", npz(**TRACED | {"a": TRACED["a"][:, :1]})))
    )
    np.testing.assert_allclose(steps, paths, rtol=0.01)


@pytest.mark.slow
def test_a_clocks_offset_is_taken_of_the_files_carrier(saved):
    def run(arrays, keys):
        fixed = {"run.slots": 5, "run.warmup_slots": 0, "run.drops": 1}
        fixed |= {"backhaul.deadlines": {"csi_ms": 1, "precoder_ms": 1}}
        summary = simulate(fixed | {"radio.channels": saved(npz(**TRACED, **arrays))} | keys).summary
        said = [own["message"] for own in summary["warnings"] if own["key"] == "radio.carrier_ghz"]
        return summary["rates"]["sum_per_cell"], "".join(said)

    rate, warning = run({}, {"sync.frequency_ppb": 20})  # 40 Hz, as the next two are
    assert "has no carrier_hz" in warning
    assert run({"carrier_hz": 8e9}, {"sync.frequency_ppb": 5}) == (pytest.approx(rate), "")
    assert run({}, {"sync.frequency_ppb": 5, "radio.carrier_ghz": 8}) == (pytest.approx(rate), "")
    perfect, warning = run({}, {"radio.carrier_ghz": 8})
    assert perfect > 1.1 * rate
    assert "has no effect" in warning


@pytest.mark.parametrize(("write", "frozen"), [(npz(**TRACED), False), (npy(CFR[..., :1, :]), True)])
def test_only_a_frozen_file_is_said_to_have_csi_that_never_ages(saved, write, frozen):
    keys = {"radio.channels": saved(write), "run.slots": 1, "run.warmup_slots": 0, "run.drops": 1}
    assumed = simulate(keys | {"backhaul.intra.capacity_mbps": 1e9}).summary["assumptions"]
    assert any(own["key"] == "radio.speed_kmh" for own in assumed) == frozen


PRGS = {"scs_khz": 30, "prg_prbs": 2, "sampled_prgs": 2}
HALF_MS = np.arange(STEPS) / 2
MOVES = np.exp(2j * np.pi * TRACED["doppler"][:, None, :, None, :, None] * HALF_MS / 1000)
STEPPED = {"a": TRACED["a"] * MOVES, "tau": TRACED["tau"]}


def on_carrier(path, **phy):
    return World(NetworkSettings(), RadioSettings(channels=path).on(PhySettings(**phy)), seed=1)


@pytest.mark.parametrize("arrays", [TRACED, STEPPED | {"time_step_s": np.float32(0.0005)}])
def test_paths_give_the_tones_of_sampled_prgs_in_short_slots(saved, arrays):
    """10 MHz have 24 PRBs of 360 kHz. A round of 0.5 ms puts slot 2 at the file's 1.5 ms."""
    tones_hz, users = np.array([-2.34e6, -1.98e6, 1.98e6, 2.34e6]), np.arange(USERS)
    drop = Drop(on_carrier(saved(npz(**arrays)), **PRGS), 0, age_ms=0.5)
    links = drop.channels.links(users, None, np.arange(BTS), None)
    for tone, offset_hz in enumerate(tones_hz):
        turns = np.exp(-2j * np.pi * TRACED["tau"].astype(float) * offset_hz)
        expected = np.einsum("urbtp,ubp->urbt", STEPPED["a"][..., 3], turns) * AMPLITUDE * (10 / 8.64) ** 0.5
        found = links.at(1.0, tone, users).reshape(expected.shape)
        assert_same_links(found[..., None, None], expected[..., None, None])


@pytest.mark.parametrize(
    ("arrays", "phy", "message"),
    [
        ({"cfr": CFR, "time_step_s": 0.0005}, PRGS, "phy.prg_prbs: .* Save the paths"),
        ({"cfr": CFR}, {"scs_khz": 30}, "step is 1 ms, so some slots of 0.5 ms .* 2000 Hz"),
        (STEPPED | {"time_step_s": 0.0002}, PRGS, "step is 0.2 ms"),
        (TRACED | {"bandwidth_hz": 7.68e6}, PRGS, "no carrier of 7.68 MHz.* comes from"),
    ],
)
def test_a_file_that_does_not_fit_the_carrier_is_refused(saved, arrays, phy, message):
    with pytest.raises(InputError, match=message):
        on_carrier(saved(npz(**arrays)), **phy)
