"""What the figures share. A built-in scheme has the colour and the marker that it has in every report."""

from matplotlib.figure import Figure

LOOKS = {
    "statistical": {"color": "#0072B2", "marker": "o"},
    "refined": {"color": "#009E73", "marker": "D"},
    "priced": {"color": "#CC79A7", "marker": "P"},
    "conventional": {"color": "#000000", "marker": "s"},
    "decentralised WMMSE": {"color": "#E6003C", "marker": "<"},
    "tracking WMMSE": {"color": "#6B8E00", "marker": ">"},
    "chain": {"color": "#C000FF", "marker": "d"},
    "LP-MMSE": {"color": "#1A1AFF", "marker": "v"},
    "P-MMSE": {"color": "#FF00A8", "marker": "^"},
}
BARS = {"markersize": 4, "capsize": 2, "elinewidth": 0.7, "linewidth": 1.2}


def new_figure(width_in, height_in, rows=1, columns=1, **sharing):
    figure = Figure(figsize=(width_in, height_in), layout="constrained")
    panels = figure.subplots(rows, columns, **sharing)
    for axes in figure.axes:
        axes.grid(color="#e8e8e8")
        axes.set_axisbelow(True)
        axes.spines[["top", "right"]].set_visible(False)
    return figure, panels


def save(figure, path):
    """With one legend above all panels."""
    entries = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if entries:
        figure.legend(entries.values(), entries, loc="outside upper center", ncols=5, frameon=False, fontsize=9)
    figure.savefig(path, dpi=150)
