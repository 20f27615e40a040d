"""The solver: the Laplace approximation to the posterior of any model, for many series at once.

Each round takes one Fisher scoring step for the latent values, and one for the hyperparameters on the Laplace estimate
of their marginal posterior. Axes: b series, c cell, k and l latent value, h and g hyperparameter.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from .definition import PREDICTOR
from .program import Linear, Local, Program

MAX_ITERATIONS = 80
# Squared length of the last steps, in posterior standard deviations.
TOLERANCE = 0.1
MAX_PREDICTOR_STEP = 3.0
MAX_HALVINGS = 10


class Gaussian(NamedTuple):
    """One series' posterior."""

    converged: bool
    iterations: int
    log_evidence: float  # compares priors on the same data
    hypers: np.ndarray  # [h]
    hyper_information: np.ndarray  # [h, g]
    latents: np.ndarray  # [k]: their mean
    root: np.ndarray  # [k, l]; root.T @ root is their covariance
    results: dict[str, np.ndarray]  # as Local.results, at that mean
    slopes: dict[str, np.ndarray]  # [k, ...]: of the predictor and the sites that were asked for


@dataclass
class _State:
    latents: np.ndarray  # [b, k]
    squares: np.ndarray  # [b, k]: their expected squares, which give a heavy-tailed value the variance that suits it
    hypers: np.ndarray  # [b, h]
    move: np.ndarray  # [b, h]: the last step taken
    pace: np.ndarray  # [b]: the share of a full step that is taken


class _Step(NamedTuple):
    """What a step of the latent values found."""

    remaining: np.ndarray  # [b], as TOLERANCE
    is_near: np.ndarray  # [b]
    hyper_score: np.ndarray  # [b, h], without the prior's
    hyper_information: np.ndarray  # [b, h, g], likewise
    prior_score: np.ndarray
    prior_information: np.ndarray
    log_evidence: np.ndarray  # [b]
    skew: np.ndarray  # [b, k]: the mean less the mode


def fit_laplace(program: Program, sites: tuple[str, ...] = (), shared: bool = False) -> list[Gaussian]:
    """Each series stops at its own convergence and affects no other, unless they have `shared` hyperparameters."""
    program.compile(sites)
    count, fits = program.count, {}
    latents, hypers = np.zeros((count, program.latents)), np.zeros((count, program.hypers))
    state, active = _State(latents, latents * np.nan, hypers, hypers.copy(), np.ones(count)), np.arange(count)
    with np.errstate(all="ignore"):
        for iteration in range(1, MAX_ITERATIONS + 1):
            parts = [_step_latents(program, state, some, sites) for some in program.in_calls(active)]
            step = _Step(*map(np.concatenate, zip(*(part[0] for part in parts), strict=True)))
            remaining, information = _step_hypers(state, active, step, shared)
            # A NaN fails the comparison, and so ends its series unconverged.
            done = ~(remaining >= TOLERANCE) | (iteration == MAX_ITERATIONS)
            for at in np.flatnonzero(done):
                (_, roots, slopes), slot = parts[at // program.at_once], at % program.at_once
                fits[active[at]] = Gaussian(
                    converged=bool(remaining[at] < TOLERANCE),
                    iterations=iteration,
                    log_evidence=float(step.log_evidence[at]),
                    hypers=state.hypers[active[at]],
                    hyper_information=information[at],
                    latents=state.latents[active[at]] + step.skew[at],
                    root=roots[slot].copy(),
                    results={},
                    slopes={name: values[slot].copy() for name, values in slopes.items()},
                )
            if not len(active := active[~done]):
                break
    return _with_results(program, [fits[index] for index in range(count)])


def _with_results(program: Program, fits: list[Gaussian]) -> list[Gaussian]:
    hypers, latents = np.array([fit.hypers for fit in fits]), np.array([fit.latents for fit in fits])
    for some in program.in_calls(np.arange(len(fits))):
        results = program.local(some, hypers[some], latents[some], np.zeros((len(some), *program.cells))).results
        for slot, index in enumerate(some):
            own = {name: values[slot] for name, values in results.items()}
            converged = fits[index].converged and all(np.isfinite(values).all() for values in own.values())
            fits[index] = fits[index]._replace(results=own, converged=converged)
    return fits


def _step_latents(
    program: Program, state: _State, some: np.ndarray, sites: tuple[str, ...]
) -> tuple[_Step, np.ndarray, dict[str, np.ndarray]]:
    start, hypers = state.latents[some], state.hypers[some]
    here = program.linear(some, hypers, start, sites)
    slopes, scales, tails = here.slopes[PREDICTOR].reshape(*start.shape, -1), here.scales.astype(float), here.tails
    squares = np.where(np.isnan(state.squares[some]), scales**2, state.squares[some])
    variances = (scales**2 + tails * squares) / (1 + tails)

    weighted = slopes * np.sqrt(here.weights)[:, None]
    precision = (weighted @ weighted.mT).astype(float, copy=False)
    diagonal = np.einsum("bkk->bk", precision)
    # The nudge outweighs rounding, which could otherwise spoil the factorisation.
    diagonal += 8 * np.finfo(slopes.dtype).eps * diagonal + 1 / variances
    root = np.array([_inverse_factor(matrix) for matrix in precision])
    whitened = np.matmul(root.astype(slopes.dtype, copy=False), slopes, out=weighted)
    cell_variances = np.einsum("bkc,bkc->bc", whitened, whitened)

    # The third derivative of the likelihood pulls the mean from the mode, most of all where counts are small.
    pull = -here.weight_slopes * np.log1p(cell_variances / 2)
    forces = (np.stack([here.score, pull], axis=1) @ slopes.mT).astype(float)
    forces[:, 0] -= start / variances
    step, skew = (forces @ root.mT @ root).swapaxes(0, 1)
    change = (step.astype(slopes.dtype)[:, None] @ slopes)[:, 0]
    reach = np.abs(change * (here.weights + np.abs(here.score) > 1e-3)).max(axis=1)
    shortened = step * np.minimum(1, MAX_PREDICTOR_STEP / (reach + 1e-9))[:, None]
    latents, there = _line_search(program, some, hypers, start, variances, here, shortened)

    squares = latents**2 + np.einsum("blk,blk->bk", root, root)
    state.latents[some], state.squares[some] = latents, squares
    is_near = reach < MAX_PREDICTOR_STEP
    remaining = np.vecdot(np.where(is_near[:, None], latents - start, step), forces[:, 0])
    scores = _hyper_scores(here, there, squares, root / np.sqrt(variances)[:, None], here.weights * cell_variances)
    priors = there.prior_score, there.prior_information
    return (
        _Step(remaining, is_near, *scores, *priors, _log_evidence(here, there, latents, root), skew),
        root,
        here.slopes,
    )


def _inverse_factor(precision: np.ndarray) -> np.ndarray:
    factor, failed = dpotrf(precision.T, overwrite_a=True)
    return np.full(factor.shape, np.nan) if failed else dtrtri(factor, overwrite_c=True)[0].T


def _line_search(
    program: Program,
    some: np.ndarray,
    hypers: np.ndarray,
    start: np.ndarray,
    variances: np.ndarray,
    here: Linear,
    step: np.ndarray,
) -> tuple[np.ndarray, Local]:
    """Halve each series' step until it gains."""
    for _ in range(MAX_HALVINGS):
        latents = start + step
        there = program.local(some, hypers, latents, here.predictor)
        if (gains := there.gain - ((latents**2 - start**2) / variances).sum(axis=1) / 2 >= -1e-3).all():
            break
        step = np.where(gains[:, None], step, step / 2)
    return latents, there


def _hyper_scores(
    here: Linear, at: Local, squares: np.ndarray, whitened_root: np.ndarray, leverage: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The slope of the hyperparameters' log marginal likelihood, and their expected information."""
    ratios, leverage = squares / here.scales**2, np.minimum(leverage, 1)
    of_scales = (1 + here.tails) * ratios / (1 + here.tails * ratios) - 1
    score = (
        at.hyper_score + (at.scale_slopes @ of_scales[..., None] + at.spread_slopes @ leverage[..., None] / 2)[..., 0]
    )
    root = whitened_root.astype(np.float32)
    learned = root.mT @ root - np.eye(root.shape[1], dtype=np.float32)
    of_cells = at.spread_slopes * (1 - leverage)[:, None]
    information = 2 * at.scale_slopes @ learned**2 @ at.scale_slopes.mT + of_cells @ of_cells.mT / 2
    return score, information + at.zeros_information


def _log_evidence(here: Linear, at: Local, latents: np.ndarray, root: np.ndarray) -> np.ndarray:
    """Up to a constant that priors of one shape share."""
    squares, heavy = (latents / here.scales) ** 2, here.tails > 0
    squares = np.where(
        heavy, (1 + here.tails) / np.where(heavy, here.tails, 1) * np.log1p(here.tails * squares), squares
    )
    of_latents = (np.log(np.einsum("bkk->bk", root) / here.scales) - squares / 2).sum(axis=1)
    return at.log_likelihood + at.log_hyper_prior + of_latents


def _step_hypers(state: _State, active: np.ndarray, step: _Step, shared: bool) -> tuple[np.ndarray, np.ndarray]:
    """Returns how far each series still is from convergence, and the information about its hyperparameters."""
    remaining, is_near, score, information = step[:4]
    if shared:
        score, information = (np.broadcast_to(part.sum(axis=0), part.shape) for part in (score, information))
        remaining, is_near = np.full(len(active), remaining.mean()), np.full(len(active), is_near.all())
    # The 0.1 keeps the step finite where neither data nor prior say anything.
    information = information + step.prior_information + 0.1 * np.eye(score.shape[1])
    score, move, pace = score + step.prior_score, state.move[active], state.pace[active]
    is_sound = np.isfinite(information).all(axis=(1, 2), keepdims=True)
    full = np.linalg.solve(np.where(is_sound, information, np.eye(score.shape[1])), score[..., None])[..., 0]
    # Outliers make the expected information too small, and full steps then swing to and fro.
    swings = np.vecdot(move, score) < -np.einsum("bh,bhg,bg->b", move, information, move) / 2
    state.pace[active] = pace = np.where(swings, pace / 2, np.minimum(1.2 * pace, 1))
    # Far from the mode, the residuals say nothing about the scales.
    state.move[active] = full * (pace * is_near / np.abs(full).max(axis=1, initial=1))[:, None]
    state.hypers[active] += state.move[active]
    return remaining + np.vecdot(full, score) * pace, information
