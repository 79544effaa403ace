"""The palette and the drawing helpers that all figures share. Importing this loads no matplotlib."""

from typing import Any

HOT = "#c8372d"
COLD = "#1f66b0"
HOT_UTILITY = "#e08a1e"
COLD_UTILITY = "#1a9aa6"
RECOVERY = "#3f8f5b"
POWER = "#7a51a8"
HIGHLIGHT = "#f2c230"
INK = "#1d2733"
MUTED = "#66727f"
FAINT = "#e3e7ec"
#: For series with no meaning of their own; also the default colour cycle.
SERIES = (COLD, HOT_UTILITY, RECOVERY, HOT, POWER, COLD_UTILITY, "#8c5a3c", MUTED)
SIDE = {"hot": HOT, "cold": COLD}
UTILITY = {"hot": HOT_UTILITY, "cold": COLD_UTILITY}

#: In force whenever a figure is drawn, so that a view sets no fonts, grid or frame of its own.
SETTINGS: dict[Any, Any] = {
    "text.parse_math": False,
    "text.usetex": False,
    "text.color": INK,
    "font.family": "DejaVu Sans",
    "font.size": 9,
    "axes.edgecolor": MUTED,
    "axes.labelcolor": INK,
    "axes.linewidth": 0.8,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 10,
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": False,
    "grid.color": FAINT,
    "grid.linewidth": 0.6,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "lines.linewidth": 1.8,
    "legend.fontsize": 8.5,
    "legend.edgecolor": "none",
    "legend.framealpha": 0.85,
    "svg.fonttype": "none",
}


def label(ax: Any, text: str, x: float, y: float, offset: tuple[float, float] = (4, 4), **style: Any) -> Any:
    """Write beside a point, `offset` points away and running away from it, on a pale backing."""
    right, up = offset
    defaults = {
        "ha": "left" if right > 0 else "right" if right < 0 else "center",
        "va": "bottom" if up > 0 else "top" if up < 0 else "center",
        "fontsize": 8,
        "bbox": {"facecolor": "white", "edgecolor": "none", "alpha": 0.75, "pad": 1},
    }
    return ax.annotate(text, (x, y), xytext=offset, textcoords="offset points", **defaults | style)


def legend_below(ax: Any, columns: int = 3) -> None:
    """A legend under the x label, where it can cover no data."""
    from matplotlib.transforms import offset_copy

    if ax.get_legend_handles_labels()[0]:
        below = offset_copy(ax.transAxes, ax.get_figure(), y=-30, units="points")
        ax.legend(
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            bbox_transform=below,
            ncols=columns,
            columnspacing=1.4,
            handlelength=1.6,
        )
