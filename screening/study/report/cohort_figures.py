"""The figures of a cohort, after those of the case study in Liu, Zhu and Wang."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axis import Axis
from matplotlib.colors import PowerNorm

from screening.conformal import Floats
from screening.errors import InputError
from screening.model.model import Model
from screening.model.schema import Covariate
from screening.study.report.canvas import BLUE, GREY, INK, ORANGE, canvas, dots, image, label

_GRID_POINTS = 80
_RANKING_ROWS_MAX = 2000
_CATEGORY_TICKS_MAX = 15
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
        """Every category, or even steps over the trial's range."""
        covariate = self.covariate
        if covariate.categories is not None:
            return np.arange(len(covariate.categories), dtype=np.float64)
        margin = 0.5 if covariate.low == covariate.high else 0.0
        return np.linspace(covariate.low - margin, covariate.high + margin, _GRID_POINTS)

    def positions(self, inputs: Floats) -> Floats:
        """Where candidates are drawn. Those of one category are spread out, to be seen."""
        values = inputs[:, self.column]
        if self.covariate.categories is None:
            return values
        return values + np.random.default_rng(self.column).uniform(-0.3, 0.3, len(values))

    def annotate(self, axis: Axis) -> None:
        axis.set_label_text(label(self.covariate.name))
        if (categories := self.covariate.categories) is not None:
            ticks = range(0, len(categories), -(-len(categories) // _CATEGORY_TICKS_MAX))
            names = [label(categories[tick]) for tick in ticks]
            if axis is axis.axes.xaxis and sum(map(len, names)) > 30:
                axis.set_ticks(ticks, names, rotation=30, horizontalalignment="right")
            else:
                axis.set_ticks(ticks, names)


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
    return [Dimension(column, model.schema.covariates[column]) for column in columns]


def typical(model: Model, inputs: Floats) -> Floats:
    """The cohort's median of each number and its commonest category, or a gap where it has only gaps."""
    row = np.full(inputs.shape[1], np.nan)
    for column, covariate in enumerate(model.schema.covariates):
        known = inputs[~np.isnan(inputs[:, column]), column]
        if len(known):
            numeric = covariate.categories is None
            row[column] = np.median(known) if numeric else np.bincount(known.astype(np.int64)).argmax()
    return row


def p_value_surface(
    model: Model, inputs: Floats, shown: list[Dimension], p_values: Floats, cutoff: float
) -> str:
    """The p-value of a typical candidate over one or two covariates, beside the cohort's own p-values."""
    grids = np.meshgrid(*(dimension.grid() for dimension in shown))
    rows = np.tile(typical(model, inputs), (grids[0].size, 1))
    for dimension, grid in zip(shown, grids, strict=True):
        rows[:, dimension.column] = grid.ravel()
    surface = (
        model.evidence().calibration().p_values(model.score(rows), np.ones(len(rows))).reshape(grids[0].shape)
    )
    positions = [dimension.positions(inputs) for dimension in shown]
    with canvas(3.6) as figure:
        left, right = figure.subplots(1, 2, sharex=True, sharey=True)
        left.set_title("A typical candidate")
        right.set_title("The cohort")
        if len(shown) == 1:
            left.plot(grids[0], surface, "o" if shown[0].covariate.categories else "-", color=BLUE)
            right.scatter(positions[0], p_values, color=BLUE, **dots(len(inputs)))
            left.set_ylabel("p-value")
            for axes in (left, right) if cutoff else ():
                axes.axhline(cutoff, color=ORANGE, linestyle="--")
        else:
            norm = PowerNorm(0.5, vmin=0, vmax=max(surface.max(), p_values.max()))
            mesh = left.pcolormesh(*grids, surface, norm=norm, cmap="viridis", rasterized=True)
            if surface.min() <= cutoff < surface.max():
                left.contour(*_finer(shown, surface <= cutoff), [0.5], colors="white", linestyles="--")
            right.scatter(*positions, c=p_values, norm=norm, cmap="viridis", **dots(len(inputs)))
            figure.colorbar(mesh, ax=right, label="p-value")
            shown[1].annotate(left.yaxis)
        for axes in left, right:
            shown[0].annotate(axes.xaxis)
        return image(figure)


def _finer(shown: list[Dimension], values: np.ndarray) -> tuple[Floats, Floats, Floats]:
    """The grid with each category as a band, so that a contour runs along the bands and not across them."""
    grids = []
    for dimension, axis in zip(shown, (1, 0), strict=True):
        grid = dimension.grid()
        if dimension.covariate.categories is not None:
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
