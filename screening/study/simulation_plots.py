"""The plots of a simulation study, written to a folder beside the tables that they show."""

import math
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from os import PathLike
from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from screening import rules
from screening.errors import InputError
from screening.study.replication import Method
from screening.tables import atomic_write, check_writable, write_table

_PLOTS = ("results", "wealth", "ordering")
_PANELS_MAX = 48
_COLUMNS = 3
_Z = 1.96


def prepare(folder: str | PathLike[str], tables: Iterable[str], settings: int, force: bool) -> None:
    """Make the folder, and refuse before the study runs whatever `write` would fail on after it."""
    if settings > _PANELS_MAX:
        raise InputError(
            f"--plots: {settings} settings are too many to draw. Run at most {_PANELS_MAX} at a time."
        )
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"--plots: {folder} cannot be a folder: {error.strerror}. Choose another.") from None
    for name in [*(f"{table}.csv" for table in tables), *(f"{plot}.png" for plot in _PLOTS)]:
        check_writable(Path(folder, name), force)


def write(
    folder: str | PathLike[str],
    tables: Mapping[str, pd.DataFrame],
    settings: Sequence[str],
    fdr: float,
    force: bool,
) -> None:
    """`settings` names the columns that tell one panel from another."""
    for name, table in tables.items():
        cells = {str(column): values.to_numpy() for column, values in table.items()}
        write_table(cells, Path(folder, f"{name}.csv"), force=force)
    results = tables["results"]
    shown = [settings[0], *(name for name in settings[1:] if results[name].nunique(dropna=False) > 1)]
    figures = (
        _results(results, shown, fdr),
        _wealth(tables["wealth"], shown),
        _ordering(tables["ordering"], shown),
    )
    for name, figure in zip(_PLOTS, figures, strict=True):
        with atomic_write(Path(folder, f"{name}.png"), force) as file:
            figure.savefig(file, format="png", dpi=120)


def _results(table: pd.DataFrame, shown: list[str], fdr: float) -> Figure:
    labels = _labels(table) + [
        "" if rules.find(name).about == "patient" else " (claim on averages)" for name in table["rule"]
    ]
    figure = Figure(layout="constrained")
    for axes, rows in _panels(figure, table, shown, height=1.1 + 0.27 * labels.nunique(), share_y=True):
        for column, name, style in ("power", "power", "oC0"), ("fdr", "FDR", "DC3"):
            errors = _Z * rows[f"{column}_se"]
            axes.errorbar(rows[column], range(len(rows)), xerr=errors, fmt=style, ms=5, label=name)
        axes.axvline(fdr, color="C3", linestyle="--", linewidth=1, label=f"target FDR, {fdr:g}")
        axes.set_yticks(range(len(rows)), labels[rows.index])
        axes.set(xlim=(-0.03, 1.03), ylim=(len(rows) - 0.5, -0.5))
    return _finish(figure, "FDR and power, with 95% intervals")


def _wealth(table: pd.DataFrame, shown: list[str]) -> Figure:
    figure = Figure(layout="constrained")
    if table.empty:
        return _finish(figure, "None of these rules has wealth")
    labels = _labels(table)
    for axes, rows in _panels(figure, table, shown):
        names = rows["rule"].unique().tolist()
        for label, line in rows.groupby(labels[rows.index], sort=False):
            method = Method._make(line[list(Method._fields)].iloc[0])
            style = ("-", "--", "-.", ":")[(method.guarantee == "strict") + 2 * (method.preset == "textbook")]
            colour, error = f"C{names.index(method.rule)}", _Z * line["wealth_se"]
            axes.plot(line["arrival"], line["wealth"], color=colour, linestyle=style, label=label)
            low, high = (line["wealth"] - error).clip(lower=0), line["wealth"] + error
            axes.fill_between(line["arrival"], low, high, color=colour, alpha=0.12, linewidth=0)
        axes.set(xlabel="arrivals decided", ylabel="wealth", ylim=(0, None))
    return _finish(figure, "Mean wealth, with 95% intervals")


def _ordering(table: pd.DataFrame, shown: list[str]) -> Figure:
    figure = Figure(layout="constrained")
    for axes, rows in _panels(figure, table, shown):
        score, pseudo, oracle = rows["score"], rows["pseudo"], rows["oracle"]
        axes.plot(score, pseudo, "C0", linewidth=2, label="pseudo-outcome: the p-value")
        axes.plot(score, oracle, "k", linewidth=1, label="oracle τ(x)")
        axes.plot(score, rows["individual"], "C1", linestyle=":", label="oracle Y(1) − Y(0)")
        short = "p-value too small for τ(x) ≤ c"
        axes.fill_between(
            score, pseudo, oracle.clip(lower=pseudo), color="C3", alpha=0.25, linewidth=0, label=short
        )
        axes.set(xlabel="score (stronger candidates to the left)", ylabel="CDF")
    return _finish(figure, "The ordering holds where the pseudo-outcome's CDF is on or above the oracle's")


def _labels(table: pd.DataFrame) -> "pd.Series[str]":
    """Each row's rule, with those of its settings that the study varies."""
    parts = ["rule", *(name for name in Method._fields[1:] if len(set(table[name]) - {""}) > 1)]
    return pd.Series([", ".join(filter(None, row)) for row in table[parts].to_numpy()], table.index)


def _panels(
    figure: Figure, table: pd.DataFrame, shown: list[str], height: float = 3.0, share_y: bool = False
) -> Iterator[tuple[Axes, pd.DataFrame]]:
    """One panel for each setting, with its rows."""
    groups = list(table.groupby(shown, sort=False, dropna=False))
    columns = 2 if len(groups) == 4 else min(len(groups), _COLUMNS)
    lines = math.ceil(len(groups) / columns)
    figure.set_size_inches(max(4.2 * columns, 7.5), height * lines + 1.1)
    for place, ((scenario, *values), rows) in enumerate(groups):
        axes = figure.add_subplot(lines, columns, place + 1)
        varied = (f"{name}={value}" for name, value in zip(shown[1:], values, strict=True))
        axes.set_title(textwrap.fill(", ".join([str(scenario), *varied]), 44), fontsize=10)
        axes.tick_params(labelleft=not (share_y and place % columns))
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
        yield axes, rows


def _finish(figure: Figure, title: str) -> Figure:
    figure.suptitle(title)
    if figure.axes:
        columns = 2 if figure.get_figwidth() < 9 else 4
        handles = figure.axes[0].get_legend_handles_labels()
        figure.legend(*handles, loc="outside lower center", ncols=columns, frameon=False)
    return figure
