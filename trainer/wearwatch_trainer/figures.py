"""Figures that need no screen, in one style."""

from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from wearwatch.errors import InputError

# A dollar sign in an asset's name is text, not the start of a formula.
matplotlib.rcParams.update(
    {
        "text.parse_math": False,
        "axes.formatter.use_mathtext": False,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.grid": True,
        "grid.alpha": 0.25,
        "font.size": 9,
    }
)


def new_figure(width: float = 8.0, height: float = 4.5) -> Figure:
    return Figure(figsize=(width, height), dpi=120, layout="constrained")


def save_figure(figure: Figure, path: Path) -> None:
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path} is not a name for a plot. End it in .png, .svg or .pdf.")
    try:
        figure.savefig(path)
    except OSError as error:
        raise InputError(f"The plot cannot be written to {path}: {error.strerror}.") from error
