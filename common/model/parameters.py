"""The few numbers from which every base station builds its beams."""

from dataclasses import dataclass

from ..arrays import Floats


@dataclass(frozen=True, eq=False)
class Parameters:
    """β, λ and p for a whole network. Users are numbered cell by cell.

    The beam of user k at BS j is √p_k·unit((Σ_u β_u h_u h_uᴴ + λ_j I)⁻¹ h_k), where h is the
    conjugate of the channel, divided by √noise_w.
    """

    users_per_cell: tuple[int, ...]
    beta: Floats
    """(user,)"""
    lam: Floats
    """(bs,)"""
    power_w: Floats
    """(user,)"""
    noise_w: float
    predicted_ee_bit_per_joule: float
    active_antennas: tuple[int, ...] | None = None
    """With `antenna_muting`: how many of its first antennas each BS uses."""
