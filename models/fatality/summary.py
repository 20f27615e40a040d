"""The published tables of a fatality estimate."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr, ndtri

from ...schemas.calendar import timestamps
from ...schemas.tables.columns import validate
from ...schemas.tables.fatality import FATALITY
from ...schemas.tables.nowcast import DIAGNOSTICS
from .deaths_to_come import StratumFits
from .inputs import change_by_week

SETTLED_WEEKS = 12
# A week's share of known outcomes leans on the usual one with the weight of this many cases.
KNOWN_SHARE_PRIOR = 20
# A change is called when it is this likely to exceed a tenth in the odds, and rests on this many of the place's deaths.
# A fall must be surer, because late deaths look like one.
RISE_PROBABILITY, FALL_PROBABILITY = 0.9, 0.99
TELLING_CHANGE, TELLING_DEATHS = np.log(1.1), 10


def summary_parts(
    strata: Sequence[StratumFits],
    keys: pd.DataFrame,
    starts: np.ndarray,
    expected: np.ndarray,
    projected: Sequence[np.ndarray],
    exclude_unknown: bool,
) -> Iterator[pd.DataFrame]:
    """One for each stratum.

    `keys` has a row for each place, `starts` [week] are the last weeks; the deaths are [stratum, place, week, 3].
    """
    shown = np.s_[:, -len(starts) :]
    for stratum, among_reported, among_all in zip(strata, expected, projected, strict=True):
        cases, deaths = stratum.cases[shown], stratum.deaths[shown]
        risk = _risk_limits(stratum)
        if exclude_unknown:
            risk = np.minimum(risk / _known_share(stratum)[..., None], 1)
        risk = np.where(cases[..., None] > 0, risk[shown], np.nan)
        statuses = _statuses(stratum)
        risk[statuses == "no_deaths", :, 1] *= 0
        p_rise, change = _changes(stratum)
        yield validate(
            FATALITY,
            keys.take(np.repeat(np.arange(len(keys)), len(starts))).assign(
                age_group=stratum.label,
                period_start=np.tile(timestamps(starts), len(keys)),
                status=np.where(cases > 0, statuses[:, None], "no_cases").ravel(),
                cases=cases.ravel(),
                deaths=deaths.ravel(),
                naive=(deaths / np.where(cases > 0, cases, np.nan)).ravel(),
                **_with_limits("risk", risk),
                **_with_limits("expected_deaths", among_reported[shown]),
                **_with_limits("projected_deaths", among_all[shown]),
                p_rise=p_rise[shown].ravel(),
                change=change[shown].ravel(),
            ),
        )


def diagnostics_table(strata: Sequence[StratumFits], keys: pd.DataFrame) -> pd.DataFrame:
    unfitted = {"model": "none", "inference": "none", "converged": True}
    frames = [
        keys.join(pd.DataFrame([fit.diagnostics if fit else unfitted for fit in stratum.fits])).assign(
            age_group=stratum.label, estimate="fatality", status=_statuses(stratum), cases=stratum.cases.sum(axis=1)
        )
        for stratum in strata
    ]
    return validate(DIAGNOSTICS, pd.concat(frames).reindex(columns=list(DIAGNOSTICS.columns)))


def _statuses(stratum: StratumFits) -> np.ndarray:
    """[place]"""
    statuses = np.array([fit.status if fit else "no_cases" for fit in stratum.fits], object)
    if not stratum.deaths[0].any():
        statuses[np.isin(statuses, ["fit", "pooled"])] = "no_deaths"
    return statuses


def _risk_limits(stratum: StratumFits) -> np.ndarray:
    """[place, week, 3]: the median and 95% limits."""
    limits = np.full((*stratum.cases.shape, 3), np.nan)
    if fits := {place: fit for place, fit in enumerate(stratum.fits) if fit}:
        centre = np.array([fit.centres[0] for fit in fits.values()])
        below, above = ndtri(0.975) * np.sqrt([fit.variances[0] for fit in fits.values()]).swapaxes(0, 1)
        limits[list(fits)] = expit(np.stack([centre, centre - below, centre + above], axis=-1))
    return limits


def _changes(stratum: StratumFits) -> tuple[np.ndarray, np.ndarray]:
    """[place, week]: the columns `p_rise` and `change`."""
    centre, (below, above) = np.full(stratum.cases.shape, np.nan), np.ones((2, *stratum.cases.shape))
    for place, fit in enumerate(stratum.fits):
        if fit:
            centre[place], (below[place], above[place]) = fit.centres[2], np.sqrt(fit.variances[2] + 1e-12)
    spans = change_by_week(len(centre.T))
    centre[(stratum.cases @ (spans > 0) == 0) | (stratum.cases @ (spans < 0) == 0)] = np.nan

    def p_above(size: float) -> np.ndarray:
        return ndtr((centre - size) / np.where(centre > size, below, above))

    findings = {
        "unknown": np.isnan(centre)
        | (stratum.deaths @ (spans != 0) < TELLING_DEATHS)
        | (_statuses(stratum) == "fallback")[:, None],
        "rising": p_above(TELLING_CHANGE) >= RISE_PROBABILITY,
        "falling": p_above(-TELLING_CHANGE) <= 1 - FALL_PROBABILITY,
    }
    return np.where(findings["unknown"], np.nan, p_above(0)), np.select(
        list(findings.values()), list(findings), "unclear"
    )


def _known_share(stratum: StratumFits) -> np.ndarray:
    """[place, week]: the share of cases that will have an outcome. In recent weeks, at least that of settled ones."""
    known = stratum.cases - stratum.open
    settled_known, settled = (
        values[:, :-SETTLED_WEEKS].sum(axis=1, keepdims=True) for values in (known, stratum.cases)
    )
    overall = (settled_known[0] + 1) / (settled[0] + 1)
    usual = (settled_known + KNOWN_SHARE_PRIOR * overall) / (settled + KNOWN_SHARE_PRIOR)
    share = (known + KNOWN_SHARE_PRIOR * usual) / (stratum.cases + KNOWN_SHARE_PRIOR)
    share[:, -SETTLED_WEEKS:] = np.maximum(share[:, -SETTLED_WEEKS:], usual)
    return share


def _with_limits(name: str, values: np.ndarray) -> dict[str, np.ndarray]:
    return dict(zip((name, f"{name}_low", f"{name}_high"), values.reshape(-1, 3).T, strict=True))
