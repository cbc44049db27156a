"""What all the report's figures share."""

import io
from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple, cast

from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from bayesact.errors import printable
from bayesact.numerics.arrays import Array, draw_quantiles

INK, MAIN = "#222222", "#1f5fa8"
OTHERS = ("#d9730d", "#2e8b57", "#8a4fb5", "#c2356b", "#7a7a7a", "#1aa3b8", "#a08a00")

type Format = Callable[[float, float], str]


class Plot(NamedTuple):
    name: str
    canvas: Figure
    caption: str


type Plots = Iterator[Plot]


class Canvas(Figure):
    def _repr_png_(self) -> bytes:
        """Jupyter shows a figure that pyplot did not make only by this."""
        self.savefig(buffer := io.BytesIO(), format="png", dpi=110)
        return buffer.getvalue()


def plain(text: str) -> str:
    """Matplotlib would read a user's dollar signs as a formula."""
    return printable(text).replace("$", r"\$")


def shortened(labels: list[str], longest: int) -> list[str]:
    """Cut in the middle, unless two would then look alike."""
    cut = [text if len(text) <= longest else f"{text[: longest // 2 - 1]}…{text[-longest // 2 :]}" for text in labels]
    return list(map(plain, cut if len(set(cut)) == len(cut) else labels))


def short(value: float, _: float = 0) -> str:
    if abs(value) >= 1e15:
        return f"{value:.3g}"
    for least, unit, suffix in ((1e9, 1e9, "bn"), (1e6, 1e6, "m"), (1e4, 1e3, "k")):
        if abs(value) >= least:
            return f"{value / unit:,.6g}{suffix}"
    return f"{value:,.6g}"


def percent(value: float, _: float = 0) -> str:
    return f"{100 * value:.4g}%"


def is_wide(amounts: Array) -> bool:
    """Whether they span so much that they are best shown on a log scale."""
    return bool(amounts.min() > 0 and amounts.max() > 20 * amounts.min())


class Chart(Axes):
    """Axes with what the report draws again and again."""

    def amount_axis(self, which: Literal["x", "y"], amounts: Array) -> None:
        axis = self.xaxis if which == "x" else self.yaxis
        if is_wide(amounts):
            self.set(**{f"{which}scale": "log"})
            axis.set_minor_locator(ticker.NullLocator())
        else:
            axis.set_major_locator(ticker.MaxNLocator(6))
        axis.set_major_formatter(short)

    def probability_axis(self, least: float) -> None:
        self.set(yscale="log", ylim=(least, 1.3))
        self.yaxis.set_major_formatter(lambda value, _: percent(value) if value > 5e-5 else f"{value:.0e}")
        self.yaxis.set_minor_locator(ticker.NullLocator())

    def year_axis(self) -> None:
        self.xaxis.set_major_locator(ticker.MaxNLocator(6, integer=True, min_n_ticks=1))
        self.xaxis.set_major_formatter(lambda value, _: f"{value:.0f}")

    def shade(self, x: ArrayLike, lower: ArrayLike, upper: ArrayLike, label: str = "", alpha: float = 0.18) -> None:
        self.fill_between(x, lower, upper, color=MAIN, alpha=alpha, linewidth=0, label=label)

    def band(self, x: Array, draws: Array, interval: float, name: str = "credible band") -> None:
        lower, upper = draw_quantiles(draws, [(1 - interval) / 2, (1 + interval) / 2])
        self.shade(x, lower, upper, f"{100 * interval:g}% {name}")

    def finished(self, name: str, caption: str, legend: str = "best", **style: object) -> Plot:
        """With a legend of all that has a label, in this place or "above" the axes, and in Matplotlib's `style`."""
        options = {"frameon": False, "fontsize": 9, "loc": legend}
        if legend == "above":
            self.figure.subplots_adjust(top=0.92)
            options |= {"loc": "lower left", "bbox_to_anchor": (0, 0.98), "ncols": 3}
        if self.get_legend_handles_labels()[0]:
            self.legend(**options | style)
        return Plot(name, cast(Figure, self.figure), caption)


def new_axes(x_label: str, y_label: str, *, x: Format | None = None, y: Format | None = None) -> Chart:
    """On a canvas of their own. `x` and `y` write the ticks."""
    canvas = Canvas(figsize=(5.2, 3.7))
    canvas.subplots_adjust(left=0.17, right=0.96, bottom=0.14, top=0.97)
    axes = cast(Chart, canvas.add_subplot(axes_class=Chart, xlabel=plain(x_label), ylabel=plain(y_label)))
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e6e6e6", linewidth=0.6)
    for axis, ticks in ((axes.xaxis, x), (axes.yaxis, y)):
        if ticks:
            axis.set_major_formatter(ticks)
    return axes
