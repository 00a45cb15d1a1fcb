"""The check of a measurement that has come over a socket."""

from ...agents.beam_checks import ROUNDING
from ...common.model.network import Network
from ...common.run.drop import Drop
from ...common.wire import messages as m


def as_measurement(message: m.Message) -> m.Measurement:
    if not isinstance(message, m.Measurement):
        raise m.ProtocolError(f"the meter takes no {m.kind_of(message)}: is this the coordinator's address?")
    return message


def check_measurement(network: Network, bs: int, message: m.Message) -> m.Measurement:
    message = as_measurement(message)
    rows = len(message.signal)
    served = network.users[bs]
    for name, width in (("signal", served), ("interference", network.total_users), ("power_w", served)):
        m.expect_levels(name, getattr(message, name), max(rows, 1), width)
    if rows % network.subbands:
        raise m.ProtocolError(f"a measurement needs {network.subbands} rows for each slot, one for each subband")
    if message.beams is not None:
        m.expect_shape("beams", message.beams, rows, served, network.antennas)
    limit_w = network.max_power_w.item(bs) * (message.active or network.antennas) / network.antennas
    if message.active > network.antennas or message.muted_w:
        raise m.ProtocolError(
            f"the beams are not silent past the {message.active} active antennas of {network.antennas}"
        )
    _check_power_and_state(message, limit_w)
    return message


def check_amplitudes(drop: Drop, bs: int, message: m.Amplitudes) -> None:
    network = drop.scenario.network
    served = len(drop.cluster(bs))
    slots = max(len(message.received) // network.subbands, 1)
    rows = slots * network.subbands
    m.expect_shape("received", message.received, rows, network.total_users, 1, served)
    m.expect_levels("power_w", message.power_w, rows, served)
    if message.beams is not None:
        m.expect_shape("beams", message.beams, rows, served, network.antennas)
    _check_power_and_state(message, network.max_power_w[bs])


def _check_power_and_state(message: m.Measurement | m.Amplitudes, limit_w: float) -> None:
    if message.power_w.sum(axis=1).max() > limit_w * (1 + ROUNDING):
        raise m.ProtocolError(f"the beams are over the limit of {limit_w:.6g} W")
    if message.state >= len(m.STATES):
        raise m.ProtocolError(f"unknown state {message.state}")
