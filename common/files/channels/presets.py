"""The layouts of other tools, and what else is known of their files."""

from typing import Any

from .axes import SINGLE, Term, axes_text, names_of, parse_axes

NATIVE_AXES = "slot,bs,cell,user,antenna"
NATIVE_SUBBAND_AXES = "slot,subband,bs,cell,user,antenna"

PRESETS: dict[str, dict[str, Any]] = {
    "native": {"axes": NATIVE_AXES},
    "sionna-rt": {"axes": "user,_,bs,antenna,slot,slot"},
    "sionna-phy": {"axes": "_,user,_,bs,antenna,slot,slot"},
    "deepmimo": {"axes": "user,_,antenna,slot", "attach": "strongest"},
    "quadriga": {"axes": "user,bs,_,antenna,slot,slot"},
    # The book's code divides by the noise in mW, and our powers are in W.
    "mimobook": {
        "axes": "antenna,slot,user,cell,bs",
        "hermitian": True,
        "noise_normalised": True,
        "scale_db": 30.0,
    },
    "eefair": {"axes": "antenna,user,cell,bs", "hermitian": True},
    "sumrate": {"axes": "_,antenna,user,bs", "noise_normalised": True},
}
_CARRIERS_AND_PATHS = {"sionna-rt": (-1, -2), "sionna-phy": (-1, -2), "deepmimo": (-1, -1), "quadriga": (-2, -2)}
"""The axis that runs over subcarriers in a tool's frequency response, and over paths in its impulse response."""


def carrier_and_path_terms(terms: list[Term], preset: str | None) -> tuple[int, int] | None:
    """Where those are, counted from the end, if the terms are a tool's or end as those of the chosen preset do."""
    blanked = [SINGLE if names_of([term]) == ["index"] else term for term in terms]
    tools = [name for name in _CARRIERS_AND_PATHS if PRESETS[name]["axes"] == axes_text(blanked)]
    if tools and (preset or "slot,slot" in axes_text(terms)):
        return _CARRIERS_AND_PATHS[tools[0]]
    if preset not in _CARRIERS_AND_PATHS:
        return None
    shift = int(names_of(terms[-1:]) == ["reim"])
    kept = terms[: len(terms) - shift]
    if preset == "deepmimo" and names_of(kept)[-3:] == ["antenna", "slot", "slot"]:
        preset = "quadriga"  # with a time axis, the two end alike
    carriers, paths = _CARRIERS_AND_PATHS[preset]
    ending = ["antenna", *["slot"] * names_of(parse_axes(PRESETS[preset]["axes"])).count("slot")]
    # Ageing needs the carriers to be the first or the last of the slot axes.
    at_an_end = carriers == -1 or names_of(terms).count("slot") == 2
    fits = [names_of([term])[-1] for term in kept[-len(ending) :]] == ending
    return (carriers - shift, paths - shift) if fits and at_an_end else None
