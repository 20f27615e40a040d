from datetime import date

import numpy as np
import pandas as pd
import pytest

from nowflow.models.nowcasting.signals.weeks import Weeks
from nowflow.schemas.calendar import Calendar

AS_OF = date(2025, 4, 5)


@pytest.fixture(scope="session")
def observed():
    """Makes the weeks of an ideal nowcast from final counts by [series, period]: it knows the delays, and no more."""

    def make(final, mean_delay=1.3, period_days=7, hierarchy=None, names=None, trend_known=True, stalled=0, seed=0):
        rng, final = np.random.default_rng(seed), np.atleast_2d(final).astype(int)
        horizons = np.arange(1 - final.shape[1], 1)
        share = np.broadcast_to(-np.expm1((horizons - 1) * period_days / 7 / np.c_[mean_delay]), final.shape)
        reported = rng.binomial(final, share)
        to_come = rng.negative_binomial(reported[..., None] + 0.5, share[..., None], (*final.shape, 200))
        places = pd.DataFrame({"level": "region", "region": names or [f"p{index}" for index in range(len(final))]})
        places, parent = (hierarchy.places, hierarchy.parent) if hierarchy else (places, np.full(len(final), -1))
        keys = places[["level", "region"]].assign(age_group="all")
        keys.insert(0, "as_of", np.datetime64(AS_OF, "s"))
        known = np.broadcast_to(trend_known, len(final))
        stalled = np.broadcast_to(stalled, len(final))
        calendar, reporting = Calendar(AS_OF, period_days, 6), np.where(stalled, "late", "usual")
        return Weeks(keys, parent, calendar, horizons, reported, list(to_come), known, stalled, reporting)

    return make
