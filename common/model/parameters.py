"""The few numbers from which every base station builds its beams."""

from dataclasses import dataclass

from ..algebra.arrays import Floats


@dataclass(frozen=True, eq=False)
class Parameters:
    """β, λ and p for a whole network, as `optimize` returns them. Users are numbered cell by cell.

    The beam of user k at BS j has the power p_k and the direction (Σ_u β_u h_u h_uᴴ + λ_j I)⁻¹ h_k, where h is the
    conjugate of the channel, divided by √noise_w.

    >>> from joulebeam import Parameters, build_beams
    >>> matched = Parameters((1,), beta=[0.0], lam=[1.0], power_w=[4.0], noise_w=1e-12, predicted_ee_bit_per_joule=0)
    >>> abs(build_beams([[3e-6, 4e-6]], matched, bs=0)).round(3).tolist()
    [[1.2, 1.6]]
    """

    users_per_cell: tuple[int, ...]
    """(bs,)"""
    beta: Floats
    """(user,): the price of interference at each user, for interference in units of the noise power."""
    lam: Floats
    """(bs,): the price of a radiated watt."""
    power_w: Floats
    """(user,): the power of each beam."""
    noise_w: float
    """The noise power over the whole band."""
    predicted_ee_bit_per_joule: float
    """The large-system prediction of the weighted energy efficiency."""
    active_antennas: tuple[int, ...] | None = None
    """With `antenna_muting`: how many of its first antennas each BS uses."""
    serving: tuple[int, ...] | None = None
    """With `cells_off` or `total_users`: the BS that serves each user. A BS that is off serves none, and has λ = 1."""
