"""What a run says of a channel file that reads well, and that a right one gets no word."""

import numpy as np
import pytest

from joulebeam.common import Channels, InputError
from joulebeam.deploy.inputs.inspection import inspect_channels
from joulebeam.deploy.inputs.prepare import prepare
from joulebeam.deploy.inputs.request import Request
from support.samples import native_channels

H = native_channels(16)
SIONNA = H.reshape(16, 2, 4, 3).transpose(2, 1, 3, 0).reshape(4, 1, 2, 3, 8, 2)
SITES, USERS = np.array([[0, 0, 25], [400, 9, 25]]), np.arange(12).reshape(4, 3)


def checked(files, **options):
    return prepare(Request(schemes="mrt", channels=Channels(files, **options)))


@pytest.mark.parametrize("profile", [0.6 ** np.arange(8), np.arange(8) < 3, [0, 0.1, 1, 0.5, 0.2, 0.1, 0.1, 0.1]])
def test_taps_with_no_delays_get_a_warning(profile):
    (notice,) = checked(SIONNA * np.sqrt(1.0 * np.array(profile))[:, None], preset="sionna-rt").notices
    assert "along the slot axis of size 8, as it does over paths or taps" in notice


def test_fading_alone_is_no_fall_and_no_odd_warmup():
    for seed in range(60):
        found = checked(native_channels([2, 3, 5, 40][seed % 4], users=1, antennas=2, seed=seed))
        assert not [notice for notice in found.notices if "falls" in notice]
        assert not found.job.channels.odd_warmup


def test_a_warmup_of_adjacent_subcarriers_is_found(here):
    delays = np.linspace(0, 2, 6)
    response = np.tensordot(np.exp(-2j * np.pi * np.outer(np.linspace(0, 1, 400), delays)), H[:6], axes=1) / 6**0.5
    assert checked(response).job.channels.odd_warmup
    assert not checked(np.random.default_rng(0).permutation(response)).job.channels.odd_warmup
    np.save("f.npy", response)
    assert "read them as subbands" in " ".join(inspect_channels(Request(channels=Channels("f.npy"))))


def test_deepmimo_warns_only_of_its_one_default_subcarrier():
    channels = SIONNA[:, :, 0].reshape(4, 1, 3, 16)
    whole = checked(channels / 4, preset="deepmimo")
    assert not whole.notices
    assert "by its 16 subcarriers" in whole.job.channels.assumed
    (notice,) = checked(channels[..., :1], preset="deepmimo").notices
    assert "DeepMIMO's default" in notice and "--scale-db 27.09" in notice


WITH_TIME = SIONNA[:, :, 0] / 8**0.5
"""(user, rx antenna, tx antenna, 8 subcarriers, 2 times)"""


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"subbands": True},
        {"axes": "user,_,antenna,slot,slot"},
        {"axes": "user,0,antenna,subband,slot"},
        {"axes": "user,_,antenna,slot,1"},
        {"axes": "user,_,antenna,3,slot"},
    ],
)
def test_deepmimos_times_are_not_counted_as_subcarriers(options):
    assert checked(WITH_TIME, preset="deepmimo", **options).job.channels.scale_db == pytest.approx(10 * np.log10(8))


def test_deepmimos_subcarriers_and_times_are_told_apart():
    assert checked(WITH_TIME, preset="deepmimo").job.channels.timing == (1, 2)
    assert checked(WITH_TIME, preset="deepmimo", subbands=True).job.scenario.subbands == 8
    assert "DeepMIMO's default" in checked(WITH_TIME[..., :1, :], preset="deepmimo").notices[0]
    with pytest.raises(InputError, match="name theirs subband"):
        checked(WITH_TIME.T, preset="deepmimo", axes="slot,slot,antenna,_,user")
    advised = checked(WITH_TIME.T, preset="deepmimo", axes="slot,subband,antenna,_,user")
    assert advised.job.channels.scale_db == pytest.approx(10 * np.log10(8))


@pytest.mark.parametrize(
    "stored",
    [
        {"bs_xyz": SITES.T, "ue_xyz": USERS.T},
        {"bs_xyz": SITES[:, :2], "ue_xyz": USERS.reshape(2, 2, 3)},
        {"bs_xyz": SITES[:, :2].T, "ue_xyz": USERS[:, :2].T},
        {"BSpositions": SITES[:, :2] @ [1, 1j], "UEpositions": USERS[:, :2] @ [1, 1j]},
        {"tx_pos": SITES, "rx_pos": USERS},
    ],
)
def test_positions_are_used_whichever_way_they_lie(here, stored):
    np.savez("f.npz", H=H, **stored)
    found = checked("f.npz")
    assert not found.notices
    assert found.positions["sites_m"] == SITES[:, :2].tolist()
    assert found.positions["users_m"] == USERS[:, :2].reshape(2, 2, 2).tolist()


@pytest.mark.parametrize("stored", [{"ue_xyz": USERS}, {"bs_xyz": SITES, "ue_xyz": USERS[:3]}])
def test_positions_of_no_use_are_not_dropped_unsaid(here, stored):
    np.savez("f.npz", H=H, **stored)
    (notice,) = checked("f.npz").notices
    assert "ue_xyz" in notice and "is not used" in notice


def test_a_user_that_is_blocked_in_the_warmup_is_told_so():
    blocked = H.reshape(16, 2, 4, 3).copy()
    blocked[:8, :, 3] = 0
    options = {"axes": "slot,bs,user,antenna", "attach": "strongest"}
    (notice,) = checked(blocked, **options).notices
    assert "Raise --warmup" in notice and "--attach order" in notice and "--attach strongest" not in notice
    for advice in ({"warmup": 12}, {"attach": "order"}):
        found = checked(blocked, **options | advice)
        assert (found.job.scenario.users, found.notices) == ((2, 2), [])
