"""Prior and posterior predictive checks: the total's counts beside those that its model would make."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...schemas.calendar import timestamps
from ...schemas.errors import InputError
from ...schemas.settings.nowcast import NowcastSettings
from ..batches import generator_for
from ..inference.runtime import load_jax
from .hazard.inputs import Request, forms_of
from .triangles.cells import without_revisions
from .triangles.grid import Grid


class FittedTotal(NamedTuple):
    grid: Grid
    cells: np.ndarray  # [row, column]
    request: Request | None = None  # for the hazard model


def predictive_check(total: FittedTotal, settings: NowcastSettings, prior: bool) -> pd.DataFrame:
    if settings.model == "chain_ladder":
        raise InputError("The chain ladder has no model of its cells to check. Use the default or the classic model.")
    if prior and settings.model == "classic":
        raise InputError("The classic model's priors are too flat to draw counts from. Check its posterior instead.")
    load_jax()
    from ..inference.draws import posterior_draws, replicated
    from ..inference.laplace import fit_laplace
    from .baselines.classic import classic_program
    from .hazard.design import total_priors
    from .hazard.posteriors import program_of

    grid, cells = total.grid, without_revisions(total.cells)
    if total.request is None:
        program = classic_program(grid, cells[None], settings)
    else:
        [form] = forms_of(grid, [request := total.request._replace(cells=cells)])
        grid, program = form.grid, program_of(total_priors(grid), [(form, request)])
    if not (fits := fit_laplace(program))[0].converged:
        raise InputError("The total's fit did not converge, so there is nothing to check. See `diagnostics`.")
    generator = generator_for(settings.seed, grid.calendar.as_of, "check")
    [draws] = posterior_draws(program, [0], fits, "laplace" if prior else settings.inference, settings.draws, generator)
    made, counts, (row, column) = (
        replicated(draws, prior, generator)[:, grid.fitted],
        cells[grid.fitted],
        grid.fitted.nonzero(),
    )
    low, median, high = np.quantile(made, [0.025, 0.5, 0.975], axis=0, method="inverted_cdf")
    return pd.DataFrame(
        {
            "period_start": timestamps(grid.calendar.start(grid.horizons[row])),
            "delay": column,
            "count": counts,
            "median": median,
            "q025": low,
            "q975": high,
            "p_below": (1 + np.sign(counts - made).mean(axis=0)) / 2,
        }
    )
