"""Plots of the published tables.

Each takes a table, a result or a release, and returns a matplotlib figure. `region` is a code or a name, by default the
total; `level` is needed only where two levels share a code.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, PowerNorm
from matplotlib.dates import date2num
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from ...schemas.errors import InputError
from ...schemas.release import Release
from ...schemas.settings.report import Language
from ...schemas.tables.inputs import UNKNOWN
from ...schemas.tables.keys import ALL_AGES
from ..presentation.events import ONSET, uncapitalised
from ..presentation.places import in_age_order
from ..presentation.selection import Selection, later_reports, select, thresholds_of
from ..presentation.standings import informative_risk
from ..presentation.wording import Wording
from . import axes
from .curves import draw_nowcast, draw_thresholds, fallback_remark


def plot_nowcast(
    nowcast: Any,
    region: str | None = None,
    *,
    level: str | None = None,
    age_group: str = ALL_AGES,
    later: Any = None,
    language: Language = "en",
    ax: Axes | None = None,
) -> Figure:
    """Reported counts with the nowcast and any thresholds of intensity.

    `later`, a counts table or a later nowcast, adds what was reported since.
    """
    series = select(nowcast, "nowcast", region, level, age_group)
    words, (figure, panel) = _wording(nowcast, language, series.timestep), axes.one_panel(ax)
    since = None if later is None else later_reports(later, series)
    central, upper = draw_nowcast(panel, series.rows, since, words)
    limits = thresholds_of(nowcast, series)
    # The axis reaches the next threshold, so that a reader sees how far off it is.
    within_reach = [value for value in limits.values() if central < value <= 3 * central]
    axes.count_axis(panel, central, max([upper, *within_reach[:1]]), words)
    draw_thresholds(panel, limits, words)
    axes.period_axis(panel, series.rows.period_start, words)
    axes.dress(panel, _title(series, "nowcast", words))
    axes.add_legend(figure, panel, ax is None)
    return figure


def plot_comparison(
    nowcasts: Mapping[str, Any],
    region: str | None = None,
    *,
    level: str | None = None,
    age_group: str = ALL_AGES,
    later: Any = None,
    language: Language = "en",
) -> Figure:
    """Several nowcasts side by side, each under its key, on one scale. `later` is as in `plot_nowcast`."""
    if not isinstance(nowcasts, Mapping) or not nowcasts:
        raise InputError('nowcasts must map titles to nowcasts. Pass, say, {"By age": first, "All ages": second}.')
    chosen = {title: select(source, "nowcast", region, level, age_group) for title, source in nowcasts.items()}
    alike = len({series.timestep for series in chosen.values()}) == 1
    figure, panels = axes.panels(len(chosen), 2 if len(chosen) in (2, 4) else min(len(chosen), 3), (5, 3.2), alike)
    heights = []
    for panel, (title, series) in zip(panels, chosen.items(), strict=True):
        words = _wording(nowcasts[title], language, series.timestep)
        heights.append(draw_nowcast(panel, series.rows, None if later is None else later_reports(later, series), words))
        central, upper = np.max(heights, axis=0) if alike else heights[-1]
        axes.count_axis(panel, central, upper, words)
        axes.period_axis(panel, series.rows.period_start, words, 6)
        axes.dress(panel, str(title))
    heading = f"{series.name}: {uncapitalised(words('page.figure.nowcast.title'))}" if alike else series.name
    figure.suptitle(heading, color=axes.INK, parse_math=False)
    axes.add_legend(figure, max(panels, key=lambda panel: len(panel.get_legend_handles_labels()[1])))
    return figure


def plot_ages(
    nowcast: Any, region: str | None = None, *, level: str | None = None, language: Language = "en"
) -> Figure:
    """The nowcast of each age group, on its own scale."""
    series = select(nowcast, "nowcast", region, level, None)
    groups = in_age_order(series.rows.age_group[series.rows.age_group != ALL_AGES])
    if not groups:
        raise InputError("This nowcast has no age groups. Give the counts an age_group column, or run with --age.")
    words, (figure, panels) = (
        _wording(nowcast, language, series.timestep),
        axes.panels(len(groups), min(len(groups), 3), (3.6, 2)),
    )
    for panel, group in zip(panels, groups, strict=True):
        rows = series.rows[series.rows.age_group == group]
        axes.count_axis(panel, *draw_nowcast(panel, rows, None, words), words)
        axes.period_axis(panel, rows.period_start, words, 4)
        axes.dress(panel, words("page.unknown_age") if group == UNKNOWN else group)
    figure.suptitle(_title(series, "nowcast", words), color=axes.INK, parse_math=False)
    axes.add_legend(figure, panels[0])
    return figure


def plot_fatality(
    fatality: Any,
    region: str | None = None,
    *,
    level: str | None = None,
    age_group: str = ALL_AGES,
    language: Language = "en",
    ax: Axes | None = None,
) -> Figure:
    """The corrected fatality risk beside known deaths over cases."""
    series = select(fatality, "fatality", region, level, age_group)
    words, (figure, panel), rows = Wording(language), axes.one_panel(ax), series.rows
    # Risk is smooth, so the line crosses weeks without cases.
    weeks, rows = rows.period_start, rows.dropna(subset="risk")
    if rows.empty:
        raise InputError(f"{series.name} has no cases, and so no fatality risk. Choose another region.")
    days, risk = date2num(rows.period_start), informative_risk(rows)
    # One death in one case is a ratio of 100%. Such points are drawn as triangles at the top.
    peak, highest = risk.fillna(rows.risk_high).max(), rows[["risk_high", "naive"]].max(axis=None)
    top = min(1, 1.05 * min(max(peak, highest), 3 * peak))
    dots: dict[str, Any] = {"color": axes.MUTED, "linestyle": "", "markersize": 4, "clip_on": False, "zorder": 3}
    panel.plot(days, rows.naive.where(rows.naive <= top), marker="o", label=words("page.naive"), **dots)
    panel.plot(days, np.where(rows.naive > top, top, np.nan), marker="^", **dots)
    if risk.notna().any():
        panel.plot(days, risk, color=axes.RISK, linewidth=2, label=words("page.risk") + fallback_remark(rows, words))
    panel.fill_between(days, rows.risk_low, rows.risk_high, color=axes.RISK_BAND, lw=0, label=words("page.interval95"))
    if len(rows) == 1:
        panel.vlines(days, rows.risk_low, rows.risk_high, color=axes.RISK_BAND, linewidth=8)
        panel.plot(days, risk, "_", color=axes.RISK, markersize=8, markeredgewidth=2)
    axes.percent_axis(panel, top, words)
    axes.period_axis(panel, weeks, words)
    axes.dress(panel, _title(series, "fatality", words))
    axes.add_legend(figure, panel, ax is None)
    return figure


def plot_triangle(
    triangle: Any,
    region: str | None = None,
    *,
    level: str | None = None,
    age_group: str = ALL_AGES,
    language: Language = "en",
    ax: Axes | None = None,
) -> Figure:
    """Reports by onset period and delay. Cells that are still to come are white."""
    series = select(triangle, "triangle", region, level, age_group)
    words, (figure, panel) = _wording(triangle, language, series.timestep), axes.one_panel(ax)
    grid = series.rows.pivot(index="delay", columns="period_start", values=["count", "state"])
    counts = grid["count"].astype("Float64").astype(float)
    days, shades = date2num(counts.columns), ListedColormap(colormaps["Blues"](np.linspace(0.08, 1, 256)))
    cells = panel.pcolormesh(
        days, counts.index, counts, cmap=shades, norm=PowerNorm(0.5, 0, max(counts.max(axis=None), 1))
    )
    figure.colorbar(cells, ax=panel, label=words("page.reported"), ticks=MaxNLocator(4, integer=True), pad=0.02)
    keys = []
    for key, marked, colour in (
        ("closed", grid["state"] == "closed", axes.CLOSED),
        ("revised", counts < 0, axes.REVISED),
    ):
        if marked.any(axis=None):
            panel.pcolormesh(days, counts.index, np.where(marked, 1, np.nan), cmap=ListedColormap([colour]))
            keys.append(Patch(color=colour, label=words(f"page.{key}")))
    if keys:
        panel.legend(handles=keys, loc="upper right", frameon=False, fontsize=9)
    panel.set_ylabel(words("page.delay"), color=axes.MUTED)
    panel.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.period_axis(panel, counts.columns.to_series(), words)
    axes.dress(panel, _title(series, "triangle", words))
    panel.grid(False)
    return figure


def plot_delay(
    delays: Any,
    region: str | None = None,
    *,
    level: str | None = None,
    age_group: str = ALL_AGES,
    language: Language = "en",
    ax: Axes | None = None,
) -> Figure:
    """The fitted share of cases reported at each delay, and by it."""
    series = select(delays, "delay", region, level, age_group)
    # The table does not say how long its periods are; a result or a release does.
    timestep = getattr(getattr(delays, "manifest", delays), "timestep", None)
    words, (figure, panel), rows = _wording(delays, language, timestep or "week"), axes.one_panel(ax), series.rows
    panel.bar(rows.delay, rows.probability, color=axes.DELAY, label=words("plot.at_delay"))
    panel.plot(rows.delay, rows.cumulative, "o-", color=axes.ESTIMATE, markersize=4, label=words("plot.by_delay"))
    panel.set_xlabel(words("page.delay" if timestep else "plot.delay"), color=axes.MUTED)
    panel.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.percent_axis(panel, 1.03, words)
    axes.dress(panel, _title(series, "delay", words))
    axes.add_legend(figure, panel, ax is None)
    return figure


def _wording(source: Any, language: str, timestep: str) -> Wording:
    """Only a release says which event it counts."""
    return Wording(language, timestep, Wording.of(source.manifest).event if isinstance(source, Release) else ONSET)


def _title(series: Selection, figure: str, words: Wording) -> str:
    subject = uncapitalised(words(f"page.figure.{figure}.title"))
    return f"{series.name}: {subject}\n{words('head.as_of', day=series.rows.as_of.iloc[0])}"
