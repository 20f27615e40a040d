"""Fits every place from the total down, each borrowing from the one above it."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, logit

from ...schemas.tables.keys import REGION_LEVEL
from ..hierarchy import Hierarchy
from .cohorts import Cohorts, DatedCohorts, Delays, Expected
from .fitting import Estimate, fit_model
from .inputs import FLOOR, MODEL_NAMES, SHARED_ERRORS, RiskPrior, change_by_week, select

# With this many deaths in the window, a place whose deaths are dated learns its delays and weekly changes for itself.
OWN_FIT_DEATHS = 10_000
OWN_LEVEL_SCALE, STRATUM_LEVEL_SCALE, PLACE_LEVEL_SCALE = 1.5, 1.5, 0.3
OWN_STEP_SCALE, POOLED_STEP_SCALE = 0.12, 0.06
# Deaths that outrun the expected outcomes may mean a shorter delay, so they must not centre the prior on certain death.
HIGHEST_PRIOR_RISK = 0.75
FALLBACK_SD, FALLBACK_SMOOTHING_WEEKS = 0.5, 3
# Few enough for their arrays to stay small.
_PLACES_AT_ONCE = 96
_NOTHING = np.zeros(0)


class Fit(NamedTuple):
    """The centres, variances and errors are those of an `Estimate`."""

    status: str
    centres: np.ndarray
    variances: np.ndarray
    errors: np.ndarray
    age_mix: np.ndarray  # [week]
    delays: Delays | None  # None once no place is left to borrow them
    diagnostics: dict[str, Any]

    def as_published(self) -> "Fit":
        """Without what would be passed down, and in single precision: a nation by age has tens of thousands."""
        centres, variances = self.centres.astype(np.float32), self.variances.astype(np.float32)
        return Fit(self.status, centres, variances, _NOTHING, _NOTHING, None, self.diagnostics)


class Run(NamedTuple):
    inference: str
    identity: tuple[object, ...]  # with a place's level and code, the seed of its draws


def fit_top(cohorts: Cohorts, tree: Hierarchy, run: Run, whole: Fit | None) -> Fit | None:
    """The total; None without cases. That of a stratum borrows from that of `whole`."""
    return (
        _fit_tier(cohorts, tree, run, tree.tiers[0], [whole], STRATUM_LEVEL_SCALE)[0] if cohorts.cases.any() else None
    )


def fit_places(cohorts: Cohorts, tree: Hierarchy, run: Run, heads: Sequence[Fit | None]) -> list[Fit | None]:
    """[place], given the fits of the tree's first tier; None without cases."""
    fits = [*heads] + [None] * (len(tree.parent) - len(heads))
    cases = cohorts.cases.sum(axis=1)
    for tier in tree.tiers[1:]:
        whole = cases[tier] == cases[tree.parent[tier]]
        for place in tier[whole]:
            fits[place] = fits[tree.parent[place]]
        places = tier[~whole & (cases[tier] > 0)]
        places = places[tree.parent[places].argsort(stable=True)]
        if len(places):
            parents = [fits[parent] for parent in tree.parent[places]]
            for place, fit in zip(places, _fit_tier(cohorts, tree, run, places, parents), strict=True):
                fits[place] = fit
    return fits


def _fit_tier(
    cohorts: Cohorts,
    tree: Hierarchy,
    run: Run,
    places: np.ndarray,
    parents: Sequence[Fit | None],
    spread: float | None = None,
) -> list[Fit]:
    """Places of one parent are next to each other. Without a `spread`, it is estimated from them all."""
    delays = [(parent and parent.delays) or cohorts.prior_delays for parent in parents]
    families = [list(family) for _, family in groupby(range(len(places)), lambda index: id(delays[index]))]
    parts = [cohorts.expected(places[some], delays[some[0]]) for family in families for some in _in_parts(family)]
    expected = Expected(*map(np.concatenate, zip(*parts, strict=True)))

    own = (expected.deaths.sum(axis=1) >= OWN_FIT_DEATHS) & isinstance(cohorts, DatedCohorts)
    own |= [parent is None for parent in parents]
    priors = _priors(cohorts, places, expected, parents, own, spread)
    names = list(zip(tree.places.level.to_numpy()[places], tree.places.region.to_numpy()[places], strict=True))
    fits = {}
    # Places of like size need about as many steps.
    by_size = expected.exposure.sum(axis=1).argsort(stable=True)
    for some in [*np.flatnonzero(own)[:, None], *_in_parts(by_size[~own[by_size]])]:
        data = cohorts.problem(places[some], select(priors, some), select(expected, some), own[some[0]])
        identities = [(*run.identity, *names[index]) for index in some]
        estimates = fit_model(data, run.inference, identities, lend=names[0][0] != REGION_LEVEL)
        for index, estimate in zip(some, estimates, strict=True):
            status, lender = ("fit", None) if own[index] else ("pooled", parents[index])
            if not estimate.checks["converged"]:
                status, estimate = "fallback", _rough(estimate, select(expected, index), select(priors, index))
            inherited = cohorts.prior_delays if status == "fit" else delays[index]
            variances = estimate.variances + (_left_out(lender, status) if lender else 0)
            diagnostics = {"model": MODEL_NAMES[type(data)], **estimate.checks}
            passed_down = estimate.errors, priors.age_mix[index], inherited.updated(estimate.delays)
            fits[index] = Fit(status, estimate.centres, variances, *passed_down, diagnostics)
    return [fits[index] for index in range(len(places))]


def _in_parts(indices: Any) -> list[np.ndarray]:
    return np.array_split(indices, -(-len(indices) // _PLACES_AT_ONCE)) if len(indices) else []


def _left_out(parent: Fit, status: str) -> np.ndarray:
    """The part of a parent's variances that is not already in its child's fit, as the errors of the centre are."""
    errors = parent.errors * (status == "pooled")
    inside = np.square([errors, errors, errors @ change_by_week(errors.shape[1])]).sum(axis=1)
    return (parent.variances - inside[:, None]).clip(0)


def _priors(
    cohorts: Cohorts,
    places: np.ndarray,
    expected: Expected,
    parents: Sequence[Fit | None],
    own: np.ndarray,
    spread: float | None,
) -> RiskPrior:
    """Centred on the parent's logit risk at equal ages, or for an `own` fit on the place's crude risk."""
    cases, age_mix, none = cohorts.cases[places], cohorts.age_mix[places], np.zeros((SHARED_ERRORS, cohorts.weeks))
    above = np.array([parent.centres[0] - parent.age_mix if parent else none[0] for parent in parents])
    # Jeffreys' half a death: a whole one would pull a young outbreak's risk towards one half.
    crude = np.minimum((expected.deaths.sum(axis=1) + 0.5) / (expected.exposure.sum(axis=1) + 1), HIGHEST_PRIOR_RISK)
    return RiskPrior(
        np.where(own[:, None], logit(crude)[:, None], above),
        np.where(own, OWN_LEVEL_SCALE, spread or _spread(expected, above + age_mix)),
        np.where(own, OWN_STEP_SCALE, POOLED_STEP_SCALE),
        cases / cases.sum(axis=1, keepdims=True),
        age_mix,
        np.array([none if alone or not parent else parent.errors for parent, alone in zip(parents, own, strict=True)]),
    )


def _spread(expected: Expected, above: np.ndarray) -> float:
    """How far the places lie from their parents' logit risks, beyond chance, by weighted moments."""
    prior, risk = PLACE_LEVEL_SCALE**2, expit(above)
    information = (expected.exposure * risk * (1 - risk)).sum(axis=1) + FLOOR
    gaps = (expected.deaths - expected.exposure * risk).sum(axis=1) / information
    reliability = (prior / (prior + 1 / information)) ** 2
    variance = (2 * prior + reliability @ (gaps**2 - 1 / information)) / (2 + reliability.sum())
    return float(np.sqrt(np.clip(variance, 0.1**2, 1.0)))


def _rough(failed: Estimate, expected: Expected, prior: RiskPrior) -> Estimate:
    """Each week's neighbours as one binomial sample, with a little weight on the prior's centre."""
    centre = prior.centre + prior.age_mix
    weeks = np.arange(len(centre))
    kernel = np.exp(-(((weeks[:, None] - weeks) / FALLBACK_SMOOTHING_WEEKS) ** 2) / 2)
    deaths, exposure = expected.deaths @ kernel, expected.exposure @ kernel
    died = deaths + 1 + np.exp(centre)
    survived = np.maximum(exposure - deaths, 0) + 1 + np.exp(-centre)
    risk, variances = np.log(died / survived), np.tile(1 / died + 1 / survived + FALLBACK_SD**2, (3, 2, 1))
    note = "the fit did not converge, so smoothed deaths over expected outcomes stand in"
    centres = np.stack(
        [risk, risk + np.log(expected.unseen + FLOOR), (risk - prior.age_mix) @ change_by_week(len(risk))]
    )
    return Estimate(centres, variances, 0 * failed.errors, {}, failed.checks | {"note": note})
