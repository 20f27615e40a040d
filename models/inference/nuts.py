"""Samples the exact posterior that the solver approximates, with NumPyro's NUTS."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.diagnostics import effective_sample_size, split_gelman_rubin
from numpyro.infer import MCMC, NUTS

from .definition import Model, run
from .laplace import Gaussian
from .program import Program

CHAINS = 4
WARMUP = 300
LEAST_DRAWS = 2000  # for an effective sample size of about 400 in the slowest value
MAX_R_HAT = 1.1
MAX_DIVERGENT_SHARE = 0.02


def sample_nuts(
    program: Program, chosen: Sequence[int], fits: Sequence[Gaussian], draws: int, generator: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, dict[str, Any]]:
    """Hyperparameters [draw, h], the latent values [draw, series, k] of the series that share them, and checks."""
    length = -(-max(draws, LEAST_DRAWS) // CHAINS)
    hyper_root = np.linalg.inv(np.linalg.cholesky(fits[0].hyper_information))
    start = fits[0].hypers, hyper_root, np.array([fit.latents for fit in fits]), np.array([fit.root for fit in fits])
    arguments = program.series(np.array(chosen)), start, generator.integers(2**31)
    what = "chains", length, len(chosen)
    hypers, latents, diverging = program.compiled(what, partial(_chains, program.model, length), *arguments)

    values = np.concatenate([hypers, latents.reshape(CHAINS, length, -1)], axis=2)
    r_hat, ess = float(split_gelman_rubin(values).max()), float(effective_sample_size(values).min())
    converged = bool(r_hat < MAX_R_HAT and diverging.mean() <= MAX_DIVERGENT_SHARE)
    # Shuffled, so that draws can be paired with another series' whatever their order in the chains.
    kept = np.divmod(generator.permutation(CHAINS * length)[:draws], length)
    checks = {"converged": converged, "r_hat": r_hat, "ess": ess, "divergences": int(diverging.sum())}
    return hypers[kept], latents[kept], checks


def _chains(model: Model, length: int, common: Any, series: Any, start: Any, seed: Array) -> tuple[Array, ...]:
    hyper_centre, hyper_root, centre, root = start

    def scales(hypers: Array) -> Array:
        return jax.vmap(lambda one: run(model, common, one, hypers).of_latents(lambda prior: prior.scale))(series)

    fitted_scales = scales(hyper_centre)
    unlearned = jnp.minimum((root**2).sum(axis=1) / fitted_scales**2, 1)

    def unpack(position: Array) -> tuple[Array, Array, Array]:
        """A change of variables that leaves the posterior exact and makes it nearly round, and its log Jacobian.

        A latent value follows its scale as far as the data leave it to its prior, which takes away the funnel.
        """
        of_hypers, of_latents = jnp.split(position, [len(hyper_centre)])
        hypers = hyper_centre + of_hypers @ hyper_root
        stretch = unlearned * jnp.log(scales(hypers) / fitted_scales)
        latents = centre + jnp.einsum("bk,bkl->bl", of_latents.reshape(centre.shape), root)
        return hypers, latents * jnp.exp(stretch), stretch.sum()

    def potential(position: Array) -> Array:
        hypers, latents, log_jacobian = unpack(position)

        def log_densities(one: Any, own: Array) -> tuple[Array, Array]:
            at = run(model, common, one, hypers, own)
            return at.log_hyper_prior, at.log_density()

        of_hypers, of_series = jax.vmap(log_densities)(series, latents)
        return -(of_hypers[0] + of_series.sum() + log_jacobian)

    start_key, chain_key = jax.random.split(jax.random.key(seed))
    kernel = NUTS(potential_fn=potential, target_accept_prob=0.9)
    options = {"num_warmup": WARMUP, "num_samples": length, "num_chains": CHAINS, "progress_bar": False}
    chains = MCMC(kernel, chain_method="vectorized", **options)
    chains.run(chain_key, init_params=jax.random.normal(start_key, (CHAINS, len(hyper_centre) + centre.size)))
    hypers, latents, _ = jax.vmap(jax.vmap(unpack))(chains.get_samples(group_by_chain=True))
    return hypers, latents, chains.get_extra_fields()["diverging"]
