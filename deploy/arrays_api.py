"""The public functions on plain arrays: draw channels, solve them with a scheme, and score any beams.

Each takes a scenario, and `overrides` for its keys, as `run` does. With several subbands, H and the
beams have an axis for them after `slot`.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..agents.beam_checks import power_fault
from ..common.algebra.arrays import Complexes, Ints, abs2
from ..common.algebra.beams import signal_and_interference, wanted_and_rest
from ..common.algebra.tensors import library_of, like, pytorch, readable
from ..common.algebra.vectors import powers
from ..common.checks.arguments import as_array, number_array
from ..common.checks.errors import InputError
from ..common.checks.notices import collect_notices
from ..common.files.channels.opening import Channels
from ..common.model.network import Network
from ..common.model.scenario_input import ScenarioSource, scenario_values
from ..common.run.drop import Drop
from ..common.run.job import Job
from ..common.schemes.choice import Named
from .inputs.channel_inputs import ArrayInput
from .inputs.export import native_blocks, native_shape, simulated_job
from .inputs.memory import check_array
from .inputs.prepare import prepare
from .inputs.request import Request
from .testbed.efficiency import efficiency, efficiency_by_link, shared_data_bps, user_rate_bps
from .testbed.run import beams_of


def draw(scenario: ScenarioSource = None, drop: int = 0, *, overrides: Mapping[str, Any] | None = None) -> Complexes:
    """The channels that a run draws in one drop, which is one random placement of the users.

    Args:
        scenario: A TOML file, a built-in name or a dict of keys. None gives the defaults.
        drop: The number of the drop, from 0.
        overrides: Keys, and options of your schemes, that replace those of the scenario.

    Returns:
        H (slot, bs, cell, user, antenna), in linear amplitude with path loss: a user receives Σ H[n]·x[n] from the
        beam x. Any subbands come after `slot`, and smaller cells are padded with zeros.

    >>> from joulebeam import draw
    >>> draw("paper", overrides={"slots": 5}).shape
    (5, 3, 3, 3, 4)
    """
    job = simulated_job(Request(scenario, overrides), drop)
    check_array(native_shape(job.scenario))
    channels = np.empty(native_shape(job.scenario), dtype=complex)
    for slots, block in zip(job.blocks(), native_blocks(job, drop), strict=True):
        channels[slots.start : slots.stop] = block
    return channels


def solve(
    channels: ArrayLike,
    scenario: ScenarioSource = None,
    scheme: Named = "statistical",
    *,
    overrides: Mapping[str, Any] | None = None,
) -> Complexes:
    """One scheme's beams for every slot of given channels.

    Args:
        channels: H (slot, bs, cell, user, antenna), as `draw` returns it. It gives the network's sizes, and any
            statistics are estimated from all of it.
        scenario: It gives the powers, the weights and the options.
        scheme: A built-in name, "file.py:Class" or a class.
        overrides: Keys, and options of your schemes, that replace those of the scenario.

    Returns:
        The beams (slot, bs, own user, antenna), in √W. With several `servers`, `total_users` or `cells_off`, they
        have the shape of H.

    >>> from joulebeam import draw, solve
    >>> solve(draw("paper", overrides={"slots": 5}), "paper", "conventional").shape
    (5, 3, 3, 4)
    """
    job = _job_on(channels, scenario, overrides, scheme or "")
    if len(job.schemes) > 1:
        raise InputError("solve takes one scheme")
    return beams_of(job)


def score(
    channels: ArrayLike,
    beams: ArrayLike,
    scenario: ScenarioSource = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    tensors: bool = False,
) -> dict[str, Any]:
    """The rates, the powers and the energy efficiency of given beams on given channels, as a run would score them.

    Beams that no BS could send are refused. With `antenna_muting`, a BS's antennas count as active up to the last
    that it uses in any slot.

    Args:
        channels: H (slot, bs, cell, user, antenna), as `draw` returns it.
        beams: (slot, bs, own user, antenna), in √W. With several `servers`, `total_users` or `cells_off`, they
            have the shape of H, any BS that is on may send to any user, and the result has `shared_data_bps`.
        scenario: It gives the noise, the weights and the power model.
        overrides: Keys, and options of your schemes, that replace those of the scenario.
        tensors: Return PyTorch's tensors even if there is no gradient to keep, as under `torch.no_grad()`.

    Returns:
        A dict with `ee_bit_per_joule`, `sum_rate_bps`, `radiated_power_w` and `consumed_power_w` as (slot,), and
        `user_rate_bps` and `user_power_w` as (slot, cell, user). If the beams or H are a PyTorch tensor with a
        gradient, these are float64 tensors that keep it.

    >>> from joulebeam import draw, score, solve
    >>> H = draw("paper", overrides={"slots": 5})
    >>> score(H, solve(H, "paper", "mrt"), "paper")["user_rate_bps"].shape
    (5, 3, 3)
    """
    with collect_notices(quiet=True):
        job = _job_on(readable(channels), scenario, overrides, None)
    listed = job.scenario.network
    drop = job.drop(0)
    by_link = drop.handover is not None
    checked = _beams_of_each_bs(listed, job.scenario.slots, readable(beams), by_link)
    _check_silent_when_off(drop, checked)
    active = np.array([_active(job, bs, checked[bs]) for bs in drop.stations])

    library, h, sent = _in_one_library(channels, beams, tensors)
    h = h.reshape(-1, *h.shape[-4:])[..., : max(listed.users), :]
    h = h[:, :, listed.places].conj() / listed.noise_w**0.5
    sent = listed.bands.beams_from_public(sent)
    if by_link:
        figures = _scored_by_link(drop, h, sent[:, :, listed.places], active, library)
    else:
        figures = _scored_by_cell(listed, h, sent, active, library)

    rate_bps = figures["user_rate_bps"]
    power_w = figures["user_power_w"]
    index = listed.padded(np.arange(listed.total_users))
    present = like(rate_bps, listed.places)
    scored = {
        "ee_bit_per_joule": figures["ee_bit_per_joule"],
        "sum_rate_bps": rate_bps.sum(-1),
        "radiated_power_w": power_w.sum(-1),
        "consumed_power_w": figures["consumed_power_w"],
        "user_rate_bps": rate_bps[:, index] * present,
        "user_power_w": power_w[:, index] * present,
    }
    if by_link:
        scored["shared_data_bps"] = figures["shared_data_bps"]
    return scored


def _scored_by_cell(network: Network, h: Any, sent: Any, active: Ints, library: Any) -> dict[str, Any]:
    """h is (row, bs, user, antenna), and sent (row, bs, own user, antenna)."""
    own_beams = [sent[:, bs, :users] for bs, users in enumerate(network.users)]
    heard = [signal_and_interference(h[:, bs], own_beams[bs], own, library) for bs, own in enumerate(network.own)]
    signals, leaked = zip(*heard, strict=True)
    interference = sum(leaked[1:], start=leaked[0])
    rate_bps = user_rate_bps(network, library.hstack(signals), interference, library)
    power_w = network.bands.slot_means(library.hstack([abs2(each).sum(-1) for each in own_beams]))
    ee, consumed_w = efficiency(network, rate_bps, power_w, active)
    return {"ee_bit_per_joule": ee, "consumed_power_w": consumed_w, "user_rate_bps": rate_bps, "user_power_w": power_w}


def _scored_by_link(drop: Drop, h: Any, sent: Any, active: Ints, library: Any) -> dict[str, Any]:
    """Both h and sent are (row, listed bs, listed user, antenna)."""
    network = drop.scenario.network
    h = h[:, drop.stations][:, :, drop.users]
    sent = sent[:, drop.stations][:, :, drop.users]
    gains = abs2(library.einsum("slun,slkn->suk", h.conj(), sent))
    signal, interference = wanted_and_rest(gains, slice(None), library)
    rate_bps = user_rate_bps(network, signal, interference, library)
    link_w = network.bands.slot_means(abs2(sent).sum(-1))
    ee, consumed_w = efficiency_by_link(network, rate_bps, link_w, active)
    return {
        "ee_bit_per_joule": drop.ee_with_cells_off(ee, consumed_w),
        "consumed_power_w": consumed_w + drop.off_w,
        "user_rate_bps": rate_bps[:, drop.listed_order],
        "user_power_w": link_w.sum(1)[:, drop.listed_order],
        "shared_data_bps": shared_data_bps(rate_bps, link_w),
    }


def _check_silent_when_off(drop: Drop, beams: list[Complexes]) -> None:
    for bs, own in enumerate(beams):
        if bs not in drop.places and own.any():
            raise InputError(f"the beams of bs {bs} must be zero, since cells_off lists it")


def _in_one_library(channels: Any, beams: Any, tensors: bool) -> tuple[Any, Any, Any]:
    """Both in double precision: as PyTorch's tensors if asked or if either has a gradient, and else as arrays."""
    given = [each for each in (beams, channels) if library_of(each) is not np]
    with_gradient = [each for each in given if each.requires_grad]
    if not (tensors or with_gradient):
        model = np.empty(0, dtype=complex)
        return np, like(model, as_array(channels)), like(model, as_array(beams))
    torch = pytorch()
    leading = with_gradient or given
    model = torch.empty(0, dtype=torch.complex128, device=leading[0].device if leading else "cpu")
    h, sent = (like(model, each if library_of(each) is torch else as_array(each)) for each in (channels, beams))
    return torch, h, sent


def _active(job: Job, bs: int, beams: Complexes) -> int:
    """The antennas that the beams keep on. Beams that the BS could not send with those are refused."""
    network = job.scenario.network
    used = np.flatnonzero(beams.any(axis=(0, 1))).max(initial=0) + 1
    active = int(used) if job.scenario.antenna_muting else network.antennas
    limit_w = float(network.max_power_w[bs]) * active / network.antennas
    fault = power_fault(beams, powers(beams), limit_w)
    if fault is not None:
        row, problem = fault
        raise InputError(f"the beams of bs {bs} in slot {network.bands.slot_of(row)} {problem}")
    return active


def _job_on(
    channels: ArrayLike, scenario: ScenarioSource, overrides: Mapping[str, Any] | None, scheme: Named | None
) -> Job:
    array = number_array("channels", channels)
    if array.ndim not in (5, 6):
        raise InputError(
            f"channels must be H (slot, bs, cell, user, antenna), with any subbands after slot, not {array.shape}"
        )
    request = Request(scenario, overrides, scheme, Channels(array, warmup=0), channels_only=scheme is None)
    if scenario_values(scenario, overrides).get("traffic_model", "full_buffer") != "full_buffer":
        raise InputError('solve and score have no queues: use run, or set traffic_model = "full_buffer" in overrides')
    return prepare(request, ArrayInput.find, scoring=True).job


def _beams_of_each_bs(network: Network, slots: int, beams: ArrayLike, by_link: bool) -> list[Complexes]:
    given: NDArray[Any] = number_array("beams", beams).astype(complex)
    if by_link:
        axes = "bs, cell"
        in_a_slot = (network.cells, *network.places.shape, network.antennas)
    else:
        axes = "bs"
        in_a_slot = (*network.places.shape, network.antennas)
    shape = (slots, *network.bands.public_shape(*in_a_slot))
    if given.shape != shape:
        raise InputError(
            f"beams must have the shape {shape} of (slot, [subband,] {axes}, user, antenna), not {given.shape}"
        )
    given = network.bands.beams_from_public(given)
    if given[..., ~network.places, :].any():
        raise InputError("beams must be zero where a cell has no user")
    return [
        np.ascontiguousarray(given[:, bs][:, network.places] if by_link else given[:, bs, :users])
        for bs, users in enumerate(network.users)
    ]
