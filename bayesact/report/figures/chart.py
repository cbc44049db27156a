"""What all the report's figures share."""

import io
from typing import Any

from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesact.errors import printable
from bayesact.numerics.arrays import Array, draw_quantiles

INK, MAIN = "#222222", "#1f5fa8"
OTHERS = ("#d9730d", "#2e8b57", "#8a4fb5", "#c2356b", "#7a7a7a", "#1aa3b8", "#a08a00")

type Plots = list[tuple[str, Figure, str]]  # each with its name and caption


class Canvas(Figure):
    def _repr_png_(self) -> bytes:
        """Jupyter shows a figure that pyplot did not make only by this."""
        self.savefig(buffer := io.BytesIO(), format="png", dpi=110)
        return buffer.getvalue()


def plain(text: str) -> str:
    """Matplotlib would read a user's dollar signs as a formula."""
    return printable(text).replace("$", r"\$")


def new_axes(x_label: str, y_label: str) -> tuple[Figure, Axes]:
    canvas = Canvas(figsize=(5.2, 3.7))
    canvas.subplots_adjust(left=0.17, right=0.96, bottom=0.14, top=0.97)
    axes = canvas.add_subplot(xlabel=plain(x_label), ylabel=plain(y_label))
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e6e6e6", linewidth=0.6)
    axes.set_axisbelow(True)
    return canvas, axes


def short(value: float, _: Any = None) -> str:
    for size, suffix in ((1e15, ""), (1e9, "bn"), (1e6, "m"), (1e4, "k")):
        if abs(value) >= size:
            return f"{value / (1e3 if suffix == 'k' else size):,.6g}{suffix}" if suffix else f"{value:.3g}"
    return f"{value:,.6g}"


def percent(value: float, _: Any = None) -> str:
    return f"{100 * value:.4g}%"


def amount_axis(axes: Axes, which: str, amounts: Array) -> None:
    """Logarithmic where the amounts span more than a factor of 20."""
    axis = getattr(axes, f"{which}axis")
    if amounts.min() > 0 and amounts.max() > 20 * amounts.min():
        axes.set(**{f"{which}scale": "log"})
        axis.set_minor_locator(ticker.NullLocator())
    else:
        axis.set_major_locator(ticker.MaxNLocator(6))
    axis.set_major_formatter(short)


def chance_axis(axes: Axes, least: float) -> None:
    axes.set(yscale="log", ylim=(least, 1.3))
    axes.yaxis.set_major_formatter(lambda value, _: percent(value) if value > 5e-5 else f"{value:.0e}")
    axes.yaxis.set_minor_locator(ticker.NullLocator())


def band(axes: Axes, x: Array, draws: Array, interval: float, name: str) -> None:
    lower, upper = draw_quantiles(draws, [(1 - interval) / 2, (1 + interval) / 2])
    axes.fill_between(x, lower, upper, color=MAIN, alpha=0.18, linewidth=0, label=f"{100 * interval:g}% {name}")
