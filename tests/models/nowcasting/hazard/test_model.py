"""The NumPyro function is the model: both inferences follow it."""

import inspect
from datetime import date

import numpy as np
import pandas as pd
import pytest

from nowflow.models import nowcast
from nowflow.models.nowcasting.hazard import model, posteriors
from nowflow.schemas.errors import InputError

AS_OF = date(2025, 6, 28)
SMALL = {"model": "hazard", "max_delay": 4, "window": 12}


def test_an_effect_added_to_the_function_is_followed_by_the_default_fit_and_by_nuts(steady, rows, monkeypatch):
    """Every other week has three times the cases, which no effect of the shipped model can foresee."""
    weeks_ago = np.arange(7 * 40)[::-1] // 7
    counts = steady(daily=np.where(weeks_ago % 2, 60, 20), mean_delay=5)
    plain = rows(nowcast(counts, AS_OF, forecast=1, **SMALL)).loc[1]

    line = '    numpyro.deterministic("level", level)\n'
    added = '    level += numpyro.sample("swing", dist.Normal(0.0, 1.0)) * (-1) ** np.arange(len(level))\n'
    exec(inspect.getsource(model.hazard_model).replace(line, added + line), edited := dict(vars(model)))
    monkeypatch.setattr(posteriors, "hazard_model", edited["hazard_model"])

    assert plain["median"] < 0.75 * 420
    for inference in ("laplace", "nuts"):
        result = nowcast(counts, AS_OF, forecast=1, inference=inference, **SMALL)
        assert set(result.diagnostics.inference) == {inference}
        assert rows(result)["median"][1] == pytest.approx(420, rel=0.12)


def test_predictive_checks_pass_on_tidy_data_and_show_a_cell_that_the_model_cannot_explain(steady):
    counts = steady(mean_delay=8)
    result = nowcast(counts, AS_OF, **SMALL)
    posterior, prior = result.predictive_check(), result.predictive_check(prior=True)
    assert posterior["count"].sum() == result.summary.query("level == 'total'").reported.sum()
    assert posterior["count"].between(posterior.q025, posterior.q975).mean() > 0.9
    assert ((prior.q975 - prior.q025) > 3 * (posterior.q975 - posterior.q025)).all()

    lump = pd.DataFrame([["A", pd.Timestamp("2025-05-11"), pd.Timestamp("2025-05-26"), 150]], columns=counts.columns)
    odd = nowcast(pd.concat([counts, lump]), AS_OF, **SMALL).predictive_check().set_index(["period_start", "delay"])
    assert odd.p_below.idxmax() == (pd.Timestamp("2025-05-11"), 2)

    with pytest.raises(InputError, match="no model of its cells"):
        nowcast(counts, AS_OF, model="chain_ladder").predictive_check()
