"""The figures that need only the model."""

from typing import NamedTuple

import numpy as np
from matplotlib.ticker import PercentFormatter

from screening.model.model import Model
from screening.rules.strata_table import Strata
from screening.study.plan.result import Plan
from screening.study.report.canvas import BLUE, GREY, INK, ORANGE, canvas, dots, image, label

_BALANCE_ROWS_MAX = 25
_MARKERS = "os^Dv<>"


class Contrast(NamedTuple):
    """Two groups compared: the standardised difference of each covariate, or category of one."""

    title: str
    differences: dict[str, float]


def balance(contrasts: list[Contrast]) -> str:
    """The largest standardised differences, largest first."""
    sizes: dict[str, float] = {}
    for contrast in contrasts:
        for name, difference in contrast.differences.items():
            sizes[name] = max(sizes.get(name, 0.0), abs(difference))
    names = sorted(sizes, key=sizes.__getitem__, reverse=True)[:_BALANCE_ROWS_MAX]
    with canvas(1.1 + 0.2 * len(names)) as figure:
        axes = figure.subplots()
        axes.axvspan(-0.1, 0.1, color=GREY, alpha=0.2, linewidth=0)
        axes.axvline(0, color=INK, linewidth=0.8)
        for index, (title, differences) in enumerate(contrasts):
            values = [differences.get(name, np.nan) for name in names]
            marker = _MARKERS[index % len(_MARKERS)]
            axes.plot(values, range(len(names)), marker, color=ORANGE if index else BLUE, label=title)
        axes.set_yticks(range(len(names)), [label(name) for name in names])
        axes.set(xlabel="Standardised difference", ylim=(len(names) - 0.5, -0.5))
        axes.grid(axis="y", linewidth=0.4)
        figure.legend(loc="outside upper left", ncols=2)
        return image(figure)


def frontier(plan: Plan, benefit: str, enrolled: float | None) -> str:
    """Each top share's average benefit, with a band down to its simultaneous lower bound."""
    shares, effects, lows, thresholds = np.array(
        [(each.share, each.effect, each.low, each.threshold) for each in plan.frontier], dtype=np.float64
    ).T
    with canvas(3.3) as figure:
        axes = figure.subplots()
        axes.plot(shares, effects, "o-", color=BLUE, label="estimate")
        axes.fill_between(shares, lows, effects, color=BLUE, alpha=0.15, linewidth=0)
        axes.vlines(shares, lows, effects, color=BLUE, linewidth=0.8)
        axes.plot(shares, lows, "_", color=BLUE, markersize=10, markeredgewidth=2, label="lower bound")
        ends = [0, *shares, 1.05]
        axes.plot(ends, np.interp(ends, shares, thresholds), color=INK, linewidth=0.8, label="threshold")
        if enrolled:
            axes.axvline(enrolled, color=ORANGE, linestyle="--", zorder=1, label="share enrolled")
        axes.set_title(label(f"Average {benefit}", 90))
        axes.set(xlabel="Share of patients taken, from the highest predicted benefit down", xlim=(0, 1.05))
        axes.set_ymargin(0.12)
        axes.xaxis.set_major_formatter(PercentFormatter(1))
        figure.legend(loc="outside lower center", ncols=4)
        return image(figure)


def effects_by_stratum(strata: Strata) -> str:
    with canvas(1.0 + 0.3 * len(strata.strata)) as figure:
        axes = figure.subplots()
        for each in strata.strata:
            colour = BLUE if each.passed else GREY
            if each.low is not None and each.high is not None:
                axes.plot([each.low, each.high], [each.number] * 2, color=colour, linewidth=2)
            axes.plot(each.effect, each.number, "o", color=colour, mfc=colour if each.passed else "white")
            axes.plot([each.threshold] * 2, [each.number - 0.5, each.number + 0.5], color=INK, linewidth=0.8)
        names = [f"{each.number}: {'enrolled' if each.passed else 'not enrolled'}" for each in strata.strata]
        axes.set_yticks(range(1, len(names) + 1), names)
        axes.set(xlabel="Mean effect, in units of benefit", ylabel="Stratum", ylim=(len(names) + 0.5, 0.5))
        return image(figure)


def calibration_scores(model: Model, rate: float) -> str:
    """Each calibration row, and the share of non-responders as one goes down their ranking."""
    rows = model.calibration_rows()
    gains = model.trial.pseudo_outcomes - rows.thresholds
    order = np.argsort(-rows.margins, kind="stable")
    ranks = np.arange(1, len(order) + 1)
    # Tied rows are selected together, so the curve has a point only at the end of each tie.
    ends = np.append(np.diff(rows.margins[order]) != 0, True)
    non_responders = np.cumsum(gains[order] <= 0) / ranks
    with canvas(3.3) as figure:
        left, right = figure.subplots(1, 2)
        for members, name, colour, marker in (
            (gains > 0, "responder", BLUE, "o"),
            (gains <= 0, "non-responder", ORANGE, "v"),
        ):
            x, y = rows.margins[members], gains[members]
            left.scatter(x, y, color=colour, marker=marker, label=name, **dots(len(gains)))
        left.axhline(0, color=INK, linewidth=0.8)
        left.set(xlabel="Predicted effect − threshold", ylabel="Pseudo-outcome − threshold")
        x, y = ranks[ends] / len(ranks), non_responders[ends]
        right.plot(x, y, color=ORANGE, marker="o" if len(x) < 20 else "", clip_on=False)
        right.axhline(rate, color=INK, linewidth=0.8, linestyle="--", label=f"target, {rate:.3g}")
        right.set(xlabel="Best-scored share of the rows", ylabel="Non-responders among them")
        right.set(xlim=(0, 1), ylim=(0, 1))
        right.xaxis.set_major_formatter(PercentFormatter(1))
        right.yaxis.set_major_formatter(PercentFormatter(1))
        figure.legend(loc="outside upper left", ncols=3, markerscale=1.5)
        return image(figure)
