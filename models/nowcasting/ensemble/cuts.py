"""The total's nowcast, made again as of an earlier date. A triangle holds its own backtest."""

import hashlib
import threading
from collections import OrderedDict
from typing import NamedTuple

import numpy as np

from ...inference.laplace import fit_laplace
from ..hazard.inputs import Request, forms_of
from ..hazard.posteriors import log_factors, program_of
from ..hazard.priors import Priors
from ..triangles.grid import Grid

KEPT_FITS = 400


class CutFit(NamedTuple):
    mean: np.ndarray  # [row, column]
    variance: np.ndarray  # [open row, column]: of the log of the expected reports to come, up to that column
    shape: np.ndarray  # [open row, column]: of the gamma noise around it
    hypers: np.ndarray
    disruption: np.ndarray  # [row]


# A backfill asks for nearly the same dates week after week. The key is all of a fit's input.
_FITS: OrderedDict[bytes, CutFit | None] = OrderedDict()
_LOCK = threading.Lock()


def fit_cut(grid: Grid, request: Request, priors: Priors) -> CutFit | None:
    """None where the fit does not converge."""
    [form] = forms_of(grid, [request])
    program = program_of(priors, [(form, request)])
    inputs = program.inputs() + form.disruption.tobytes() + form.grid.pending.tobytes()
    key = hashlib.sha1(inputs, usedforsecurity=False).digest()
    with _LOCK:
        if key in _FITS:
            _FITS.move_to_end(key)
            return _FITS[key]
    [fit], cut = fit_laplace(program), None
    if fit.converged:
        asked = form.grid.pending[-grid.open_rows :]
        mean, variance = ((fit.results[name][-len(asked) :] * asked).cumsum(axis=1) for name in ("mean", "variance"))
        factors, shape = log_factors(fit, asked, np.cumsum), (mean**2 + 1e-20) / ((variance - mean).clip(min=0) + 1e-20)
        cut = CutFit(fit.results["mean"], np.vecdot(factors, factors), shape, fit.hypers, form.disruption)
    with _LOCK:
        _FITS[key] = cut
        if len(_FITS) > KEPT_FITS:
            _FITS.popitem(last=False)
    return cut
