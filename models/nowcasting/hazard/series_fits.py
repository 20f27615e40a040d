"""Fits the hazard model to a batch of series, each under the few suppositions that its data leave open.

A place may follow the one above it, or go its own way. Where its reports have stalled, the cases may have fallen, or
be waiting. Each supposition is one fit of the same model, and the series' draws take in them all.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from ....schemas.settings.nowcast import NowcastSettings
from ...batches import generator_for
from ..fits.fallback import fallback_fit, ladder_shares
from ..fits.problem import Offsets, SeriesFit, checked_rates
from ..triangles.grid import Grid
from .design import total_priors
from .inputs import SMALL_WEEKLY_CASES, Form, Request, forms_of
from .posteriors import Posterior, posteriors_of
from .priors import DEPARTURES, OWN_COURSE, OWN_COURSE_ODDS

# The cases that a series with none is expected to have had: the mean under Jeffreys' prior.
EMPTY_SERIES_CASES = 0.5
# A stratum with fewer cases a week shows only its share of its place's, which may since have moved by this factor.
FEW_WEEKLY_CASES, SHARE_DRIFT = 2.0, 0.4
RECENT_DAYS = 28
# Of the log odds that place a draw between a large series' two fits. Most draws lie near one of them.
BETWEEN_SD = 4.0
# The pooled fit has seen the place's data twice, in its parent too, so evidence counts only against it, and in part.
SEEN_TWICE, EVIDENCE_COUNTS = 4.0, 0.4
# Of the slope by which a place departs from its parent, this much a week is chance, and does not last into a forecast.
PASSING_SLOPE = 0.1


@dataclass(frozen=True)
class RequestBatch:
    grid: Grid
    settings: NowcastSettings
    requests: Sequence[Request]
    alone: Offsets | None  # what is expected of a place that is fitted as if it were the total; None for strata


def fit_series(batch: RequestBatch) -> list[SeriesFit]:
    grid, requests = batch.grid, batch.requests
    forms = forms_of(grid, requests)
    series = {at: (forms[at], one) for at, one in enumerate(requests) if _needs_a_fit(batch, forms[at], one)}
    posteriors = _fit_views(batch, series)
    stalled = {at: (form.during(one.stalled_weeks), one) for at, (form, one) in series.items() if one.stalled_weeks}
    for at, waiting in _fit_views(batch, stalled).items():
        stall = requests[at].stall
        assert stall
        posteriors[at] = _mixed(posteriors[at], waiting, float(stall.waiting), requests[at], "stall")

    fits = []
    for at, request in enumerate(requests):
        generator = generator_for(*request.identity, "fit")
        if (drawn := posteriors.pop(at, None)) is None:
            fits.append(_as_a_share(batch, request, generator))
            continue
        rates = checked_rates(grid, request.cells, drawn.diagnostics["converged"], drawn[:2], generator)
        if isinstance(rates, str):
            fits.append(_fallback(batch, request, generator, drawn.diagnostics | {"converged": False, "note": rates}))
        else:
            status = "fit" if request.mean_above is None else "pooled"
            rates = np.tile(rates, math.ceil(batch.settings.draws / rates.shape[1]))[:, : batch.settings.draws]
            fits.append(SeriesFit(status, rates, drawn.mean, drawn.diagnostics, drawn.offsets, forms[at].disruption))
    return fits


def _needs_a_fit(batch: RequestBatch, form: Form, request: Request) -> bool:
    is_stratum = batch.alone is None and request.mean_above is not None
    return form.weekly_cases > FEW_WEEKLY_CASES * is_stratum


def _fit_views(batch: RequestBatch, series: dict[int, tuple[Form, Request]]) -> dict[int, Posterior]:
    """A large place is also fitted alone, so that a mistake about its parent cannot become its own."""
    grid, settings = batch.grid, batch.settings
    below = {at: (form, one) for at, (form, one) in series.items() if one.mean_above is not None}
    large = {
        at: (form, one._replace(expected=batch.alone._replace(level=batch.alone.level + one.season), mean_above=None))
        for at, (form, one) in below.items()
        if batch.alone and form.weekly_cases >= SMALL_WEEKLY_CASES
    }
    straying = {at: (form, one) for at, (form, one) in below.items() if at not in large and _strays(form, one)}
    posteriors = posteriors_of(DEPARTURES[grid.weekly], below, settings)
    for at, own in posteriors_of(OWN_COURSE[grid.weekly], straying, settings).items():
        chance = expit(np.log(OWN_COURSE_ODDS) + own.log_evidence - posteriors[at].log_evidence)
        posteriors[at] = _mixed(posteriors[at], own, chance, series[at][1], "course")
    tops = {at: one for at, one in series.items() if at not in below}
    for at, own in posteriors_of(total_priors(grid), tops | large, settings).items():
        posteriors[at] = _between(grid, posteriors[at], own, series[at][1]) if at in large else own
    return posteriors


def _strays(form: Form, request: Request) -> bool:
    """Whether the last weeks have clearly more or fewer cases than the series' earlier share of the one above."""
    grid, fitted = form.grid, form.fitted
    recent = grid.horizons * grid.calendar.period_days > -RECENT_DAYS
    seen, due = ((counts * fitted).sum(axis=1) for counts in (request.cells, request.mean_above))
    expected = due[recent].sum() * (seen[~recent].sum() + 0.5) / (due[~recent].sum() + 0.5)
    chance = np.sqrt(expected) + 1
    return not expected / 1.1 - chance <= seen[recent].sum() <= 1.25 * expected + 2 * chance + 1


def _mixed(usual: Posterior, other: Posterior, chance: float, request: Request, purpose: str) -> Posterior:
    """Each draw comes from the `other` fit with that `chance`. The rest comes from the likelier."""
    if not (usual.diagnostics["converged"] and other.diagnostics["converged"]):
        return usual if usual.diagnostics["converged"] else other
    chosen = generator_for(*request.identity, purpose).random((len(usual.mean_to_come), 1)) < chance
    return (other if chance >= 0.5 else usual)._replace(
        mean_to_come=np.where(chosen, other.mean_to_come, usual.mean_to_come),
        variance_to_come=np.where(chosen, other.variance_to_come, usual.variance_to_come),
    )


def _on_one_course(grid: Grid, pooled: Posterior, alone: Posterior) -> tuple[Posterior, Posterior]:
    """Weeks ahead start from each fit's own level. Both then follow the parent, unless the place's slope is steep."""
    gap = alone.offsets.level - pooled.offsets.level
    own_course = (gap - gap[grid.horizons == grid.current]) * grid.is_ahead
    most = PASSING_SLOPE * grid.is_ahead.cumsum() * grid.calendar.period_days / 7
    passing = own_course.clip(-most, most)
    return _raised(pooled, own_course - passing), _raised(alone, -passing)


def _raised(fit: Posterior, logs: np.ndarray) -> Posterior:
    factors = np.exp(logs)
    of_open_rows = factors[-fit.mean_to_come.shape[1] :]
    return fit._replace(
        mean_to_come=fit.mean_to_come * of_open_rows,
        variance_to_come=fit.variance_to_come * of_open_rows**2,
        mean=fit.mean * factors[:, None],
        offsets=fit.offsets._replace(level=fit.offsets.level + logs),
    )


def _between(grid: Grid, pooled: Posterior, alone: Posterior, request: Request) -> Posterior:
    """The two err in opposite ways. Each draw has its own place between them, so a disagreement widens the interval."""
    if not (pooled.diagnostics["converged"] and alone.diagnostics["converged"]):
        return pooled if pooled.diagnostics["converged"] else alone
    pooled, alone = _on_one_course(grid, pooled, alone)
    log_odds = EVIDENCE_COUNTS * max(alone.log_evidence - pooled.log_evidence + SEEN_TWICE, 0)
    drawn = generator_for(*request.identity, "between").normal(log_odds, BETWEEN_SD, (len(alone.mean_to_come), 1))
    shares = expit(drawn)
    to_come, variance = (one ** (1 - shares) * own**shares for one, own in zip(pooled[:2], alone[:2], strict=True))
    share = float(shares.mean())
    offsets = Offsets(*(one + share * (own - one) for one, own in zip(pooled.offsets, alone.offsets, strict=True)))
    return Posterior(to_come, variance, pooled.mean ** (1 - share) * alone.mean**share, offsets, *pooled[4:])


def _fallback(batch: RequestBatch, request: Request, generator: np.random.Generator, diagnostics: dict) -> SeriesFit:
    grid, like = batch.grid, request.mean_above
    if like is None:
        like = ladder_shares(grid, request.cells, grid.fitted)
    fit = fallback_fit(grid, request.cells, like, batch.settings.draws, generator, **diagnostics)
    return fit if request.mean_above is None else replace(fit, offsets=request.expected)


def _as_a_share(batch: RequestBatch, request: Request, generator: np.random.Generator) -> SeriesFit:
    """With too few cases to depart by, a series is a multiple of the one above, whose posterior is a gamma."""
    grid = batch.grid
    if request.mean_above is None:
        return _fallback(batch, request, generator, {"note": "no case in the window"})
    per_case = request.mean_above / ((request.mean_above * grid.fitted).sum() + 1e-9)
    to_come = (per_case * grid.pending).sum(axis=1)[-grid.open_rows :, None]
    cases = float((request.cells * grid.fitted).sum().clip(min=0)) + EMPTY_SERIES_CASES
    shape = 1 / (1 / cases + SHARE_DRIFT**2)
    rates = (to_come * cases / shape).astype(np.float32) * generator.standard_gamma(shape, batch.settings.draws, "f")
    return SeriesFit("pooled", rates, cases * per_case, offsets=request.expected)
