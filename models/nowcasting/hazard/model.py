"""The hazard model: a smooth curve of cases, reported through hazards that change over time.

This function is its only definition, which the default fit and NUTS both follow. `priors.py` has the scales that it
starts from, and docs/models.md says it in words. Axes: t onset period, c and j column, r report period.
"""

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax import Array
from jax.typing import ArrayLike

from ...inference.definition import hyperparameter, observe
from ...inference.families import negative_binomial
from .design import Design, Series, report_periods
from .priors import EFFECTS, LEARNED

HEAVY_TAILS = 4.0  # degrees of freedom
MAX_LOG_HAZARD = 3.0
# Of the negative binomial's size: overall, its slope over the delays, and the first delay's own factor.
SIZE_LOG_SD = np.array([1.5, 0.7, 1.0])


def hazard_model(design: Design, series: Series) -> None:
    priors, delay, report = design.priors, design.delays, report_periods(*series.counts.shape)
    learned = hyperparameter("log_scale_factors", dist.Normal(np.zeros(len(LEARNED)), priors.scale_log_sd), 0.0)
    sizing = hyperparameter("log_size_factors", dist.Normal(0.0, SIZE_LOG_SD * priors.size_spread), 0.0)
    scales = series.scales * jnp.exp(np.equal.outer(EFFECTS, LEARNED) @ learned)

    def effect(name: str, tails: float | None = None, least: ArrayLike | None = None) -> Array:
        """Independent values, which the design turns into the effect's course. `least` loosens disrupted periods."""
        shapes = design.shapes[name]
        scale = jnp.full(shapes.shape[-1], scales[EFFECTS.index(name)])
        scale = scale if least is None else jnp.maximum(scale, least)
        return shapes @ numpyro.sample(name, dist.StudentT(tails, 0.0, scale) if tails else dist.Normal(0.0, scale))

    # A large place's disrupted periods are loosened one by one. Others keep only each effect's leading components.
    loosened, holiday_noise = series.loosened or (None, None)
    level = series.level + effect("intercept") + effect("follow") * series.followed
    level += effect("growth", HEAVY_TAILS) + effect("noise", least=holiday_noise)

    new_cases, old_cases = jnp.exp(-delay / priors.shock_fades), -jnp.expm1(-delay / priors.tilt_sets_in)
    log_hazard = series.log_hazard + effect("speed") + effect("baseline") + effect("drift")[report]
    log_hazard += effect("early")[:, None] * jnp.exp(-delay / priors.early_fades)
    log_hazard += effect("shock", HEAVY_TAILS, loosened)[report] * new_cases
    log_hazard += effect("tilt", HEAVY_TAILS, loosened)[report] * old_cases
    if "tail" in design.shapes:
        log_hazard += effect("tail")[report] * old_cases
    level += sum(effect(name) for name in ("onset_weekday", "holiday_onsets") if name in design.shapes)
    of_calendar = ("report_weekday", "first_days", "holiday_reports", "change")
    log_hazard += sum(effect(name) for name in of_calendar if name in design.shapes)
    numpyro.deterministic("level", level)
    numpyro.deterministic("log_hazard", log_hazard)

    # A case is reported in a cell if it has waited through the earlier ones. Closures move a hazard to a later cell.
    hazard = jnp.exp(jnp.minimum(log_hazard, MAX_LOG_HAZARD))
    due, waited = jnp.split(jnp.einsum("tcj,tj->tc", design.routing, hazard), 2, axis=1)
    log_mean = level[:, None] - waited + jnp.log(1e-13 - jnp.expm1(-due))
    log_size = series.log_size + jnp.array([0.0, -1.0, 0.0]) + sizing
    size = jnp.exp(log_size[0] + log_size[1] * jnp.log1p(delay) + log_size[2] * (np.arange(len(delay)) == 0))
    observe(negative_binomial, log_mean, size, values=series.counts, mask=series.fitted)
