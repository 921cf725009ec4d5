"""The figures of a cohort, after those of the case study in Liu, Zhu and Wang."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axis import Axis
from matplotlib.colors import PowerNorm

from screening.conformal import Floats
from screening.conformal.calibration import Scored
from screening.errors import InputError
from screening.model.model import Model
from screening.model.schema import Covariate
from screening.study.report.canvas import BLUE, GREY, INK, ORANGE, canvas, dots, image, label
from screening.study.report.words import covariates

_GRID_POINTS = 80
_RANKING_ROWS_MAX = 2000
_CHOICE_TICKS_MAX = 15
_CHOICE_LENGTH_MAX = 24
_DIRECTIONS = (
    ("undecided", "undecided", GREY, "o"),
    ("treatment", "favours treatment", BLUE, "^"),
    ("control", "favours control", ORANGE, "v"),
)


class Dimension(NamedTuple):
    """A covariate as an axis of a figure."""

    column: int
    covariate: Covariate

    def grid(self) -> Floats:
        """Where the surface is drawn: at 0, 1, … for the choices, or else evenly over the trial's range."""
        covariate = self.covariate
        if not covariate.continuous:
            return np.arange(len(covariate.choices), dtype=np.float64)
        margin = 0.5 if covariate.low == covariate.high else 0.0
        return np.linspace(covariate.low - margin, covariate.high + margin, _GRID_POINTS)

    def inputs(self) -> Floats:
        """The covariate's value at each point of the grid."""
        return (
            self.grid() if self.covariate.continuous else np.array([c.input for c in self.covariate.choices])
        )

    def positions(self, inputs: Floats) -> Floats:
        """Where candidates are drawn. Those with one choice are spread out, to be seen."""
        values = inputs[:, self.column]
        if self.covariate.continuous:
            return values
        places = np.where(np.isnan(values), np.nan, np.searchsorted(self.inputs(), values))
        return places + np.random.default_rng(self.column).uniform(-0.3, 0.3, len(values))

    def annotate(self, axis: Axis) -> None:
        axis.set_label_text(label(self.covariate.title))
        if choices := self.covariate.choices:
            across = axis is axis.axes.xaxis
            ticks = range(0, len(choices), -(-len(choices) // _CHOICE_TICKS_MAX))
            names = [label(choices[tick].label, _CHOICE_LENGTH_MAX) for tick in ticks]
            if across and sum(map(len, names)) > 30:
                axis.set_ticks(ticks, names, rotation=30, horizontalalignment="right")
            else:
                axis.set_ticks(ticks, names)
            (axis.axes.set_xlim if across else axis.axes.set_ylim)(-0.5, len(choices) - 0.5)
            if len(ticks) == len(choices):
                for edge in self.grid()[1:] - 0.5:
                    (axis.axes.axvline if across else axis.axes.axhline)(
                        edge, color="white", linewidth=6, zorder=2
                    )


class Quantity(NamedTuple):
    """What a figure shows of each candidate."""

    name: str
    of: Callable[[Scored], Floats]
    own: Floats
    """The cohort's values."""
    cut: float | None
    is_p_value: bool = False


def dimensions(model: Model, inputs: Floats, names: Sequence[str] | None) -> list[Dimension]:
    """The named covariates, or else the two whose shuffling moves the cohort's margins most."""
    if names is None:
        inputs = inputs[:_RANKING_ROWS_MAX]
        margins, order = model.score(inputs).margins, np.random.default_rng(0).permutation(len(inputs))
        movement = []
        for column in range(inputs.shape[1]):
            shuffled = inputs.copy()
            shuffled[:, column] = inputs[order, column]
            movement.append(-np.abs(model.score(shuffled).margins - margins).mean())
        columns = np.argsort(movement, kind="stable")[:2].tolist()
    else:
        try:
            columns = [model.schema.index(name) for name in names]
        except InputError as error:
            raise InputError(f"--axes: {error}") from None
        if len(columns) not in (1, 2) or len(set(columns)) < len(columns):
            example = ",".join(model.schema.names[:2])
            raise InputError(f"--axes: name one covariate or two different ones, such as --axes {example}.")
    return [Dimension(column, covariates(model)[column]) for column in columns]


def typical(model: Model, inputs: Floats) -> Floats:
    """The cohort's median of each number and its commonest choice, or NaN where no value is known."""
    row = np.full(inputs.shape[1], np.nan)
    for column, covariate in enumerate(model.schema.covariates):
        known = inputs[~np.isnan(inputs[:, column]), column]
        if len(known):
            values, counts = np.unique(known, return_counts=True)
            row[column] = np.median(known) if covariate.continuous else values[counts.argmax()]
    return row


def surface(
    model: Model, inputs: Floats, shown: list[Dimension], quantity: Quantity, enrolled: np.ndarray
) -> str:
    """A typical candidate's quantity over one or two covariates, beside the cohort's own."""
    grids = np.meshgrid(*(dimension.grid() for dimension in shown))
    rows = np.tile(typical(model, inputs), (grids[0].size, 1))
    for dimension, grid in zip(shown, np.meshgrid(*(each.inputs() for each in shown)), strict=True):
        rows[:, dimension.column] = grid.ravel()
    values, cut = quantity.of(model.score(rows)).reshape(grids[0].shape), quantity.cut
    with canvas(3.8) as figure:
        left, right = figure.subplots(1, 2, sharex=True, sharey=True)
        left.set_title("A typical candidate")
        right.set_title("The cohort")
        x, y = shown[0].positions(inputs), quantity.own
        if len(shown) == 1:
            left.plot(grids[0], values, "-" if shown[0].covariate.continuous else "o", color=BLUE)
            left.set_ylabel(quantity.name)
            for axes in () if cut is None else (left, right):
                axes.axhline(cut, color=INK, linewidth=0.8, linestyle="--")
        else:
            y = shown[1].positions(inputs)
            # In either scale the dark end is the one that enrolls.
            norm = PowerNorm(0.5, vmin=0) if quantity.is_p_value else None
            colours = "viridis" if quantity.is_p_value else "viridis_r"
            mesh = left.pcolormesh(*grids, values, norm=norm, cmap=colours, rasterized=True)
            if cut is not None and values.min() <= cut < values.max():
                left.contour(*_finer(shown, values <= cut), [0.5], colors=ORANGE, linestyles="--", zorder=3)
            figure.colorbar(mesh, ax=left, location="left", label=quantity.name)
            shown[1].annotate(left.yaxis)
        for members, name, colour, marker in (
            (~enrolled, "not enrolled", GREY, "o"),
            (enrolled, "enrolled", BLUE, "^"),
        ):
            style = {"color": colour, "marker": marker, "label": f"{name} ({members.sum():,})"}
            right.scatter(x[members], y[members], **style, **dots(len(inputs)))
        for axes in left, right:
            shown[0].annotate(axes.xaxis)
        figure.legend(loc="outside upper right", ncols=2, markerscale=2)
        return image(figure)


def _finer(shown: list[Dimension], values: np.ndarray) -> tuple[Floats, Floats, Floats]:
    """The grid with each choice as a band, so that a contour runs along the bands and not across them."""
    grids = []
    for dimension, axis in zip(shown, (1, 0), strict=True):
        grid = dimension.grid()
        if not dimension.covariate.continuous:
            grid, values = np.add.outer(grid, [-0.499, 0.499]).ravel(), values.repeat(2, axis)
        grids.append(grid)
    return grids[0], grids[1], values.astype(np.float64)


def two_directions(
    inputs: Floats, shown: list[Dimension], p_treatment: Floats, p_control: Floats, directions: np.ndarray
) -> str:
    """Each candidate's evidence for treatment against that for control, along each covariate."""
    smallest = np.finfo(np.float64).eps
    evidence = np.log10(np.maximum(p_control, smallest) / np.maximum(p_treatment, smallest))
    with canvas(3.4) as figure:
        panels = figure.subplots(1, len(shown), sharey=True, squeeze=False)[0]
        for axes, dimension in zip(panels, shown, strict=True):
            positions = dimension.positions(inputs)
            for direction, name, colour, marker in _DIRECTIONS:
                members = directions == direction
                style = {"color": colour, "marker": marker, "label": f"{name} ({members.sum():,})"}
                axes.scatter(positions[members], evidence[members], **style, **dots(len(inputs)))
            axes.axhline(0, color=INK, linewidth=0.8)
            dimension.annotate(axes.xaxis)
        panels[0].set_ylabel("Evidence for treatment\nlog₁₀ (p control / p treatment)")
        figure.legend(
            *panels[0].get_legend_handles_labels(), loc="outside upper left", ncols=3, markerscale=1.5
        )
        return image(figure)
