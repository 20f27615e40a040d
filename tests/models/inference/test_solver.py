"""The solver on models that it has never seen, and the families that it is given."""

import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from scipy import stats

from nowflow.models.inference import families
from nowflow.models.inference.definition import hyperparameter, observe
from nowflow.models.inference.laplace import fit_laplace
from nowflow.models.inference.program import Program

GENERATOR = np.random.default_rng(0)
X = GENERATOR.normal(size=(200, 3))


def regression(x, y):
    noise = hyperparameter("noise", dist.LogNormal(0.0, 3.0), 1.0)
    slopes = numpyro.deterministic("coefficients", numpyro.sample("slopes", dist.Normal(1.0, 2.0).expand([3])))
    observe(dist.Normal, x @ slopes, noise, values=y, mask=True)


def with_noise(*sds):
    return [X @ [3, -1, 0] + sd * np.random.default_rng(seed).normal(size=len(X)) for seed, sd in enumerate(sds)]


def test_a_linear_regression_gets_its_exact_posterior_and_its_noise():
    series = with_noise(0.5, 2, 4)
    for y, sd, fit in zip(series, (0.5, 2, 4), fit_laplace(Program(regression, X, series, at_once=2)), strict=True):
        noise = np.exp(fit.hypers[0])
        covariance = np.linalg.inv(X.T @ X / noise**2 + np.eye(3) / 4)
        assert fit.converged
        assert noise == pytest.approx(sd, rel=0.1)
        np.testing.assert_allclose(fit.results["coefficients"], covariance @ (X.T @ y / noise**2 + 1 / 4), atol=0.005)
        np.testing.assert_allclose(fit.root.T @ fit.root, covariance, rtol=0.05)


def test_a_series_is_fitted_alike_in_any_company_unless_the_hyperparameters_are_shared():
    series = with_noise(1, 3, 1)
    [alone] = fit_laplace(Program(regression, X, series[1:2], at_once=2))
    apart, shared = (fit_laplace(Program(regression, X, series, at_once=2), shared=is_so) for is_so in (False, True))
    np.testing.assert_array_equal(alone.latents, apart[1].latents)
    np.testing.assert_allclose([np.exp(fit.hypers[0]) for fit in shared], np.sqrt(11 / 3), rtol=0.1)


def test_a_prior_that_the_solver_cannot_take_is_named():
    def model(_, y):
        observe(dist.Poisson, numpyro.sample("rate", dist.Gamma(1.0, 1.0)), values=y, mask=True)

    with pytest.raises(TypeError, match="'rate' must be Normal or StudentT"):
        Program(model, None, [np.ones(3)])


def test_the_families_have_the_usual_densities():
    counts, logit, trials = np.array([0, 1, 7, 900.0]), np.array([-9, 2, 0, -3.0]), np.array([5, 1, 20, 1e5])
    with jax.enable_x64(True):
        for size in (0.02, 3.0, 1e4):
            expected = stats.nbinom.logpmf(counts, size, size / (size + np.exp(logit + 4)))
            np.testing.assert_allclose(
                families.negative_binomial(logit + 4, size).log_prob(counts), expected, atol=1e-6
            )
            expected = stats.betabinom.logpmf(counts, trials, size * (1 + np.exp(logit)), size * (1 + np.exp(-logit)))
            np.testing.assert_allclose(
                families.beta_binomial(logit, trials, size).log_prob(counts), expected, atol=1e-6
            )
        expected = stats.binom.logpmf(counts, trials, 1 / (1 + np.exp(-logit)))
        np.testing.assert_allclose(families.binomial(logit, trials).log_prob(counts), expected, atol=1e-6)
