"""From a model's cells to draws of the reports that are still to come."""

from collections.abc import Sequence

import numpy as np
from scipy.special import gammaln

# Of a part's variance, at most this share moves with the whole. Of the sum's log median, this share is the whole's.
MOST_IN_COMMON, SAY_OF_THE_WHOLE = 0.8, 0.3


def negative_binomial_log_mass(counts: np.ndarray, log_mean: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    ways = gammaln(counts + sizes) - gammaln(sizes) - gammaln(counts + 1)
    return ways + counts * log_mean + sizes * np.log(sizes) - (counts + sizes) * np.log(sizes + np.exp(log_mean))


def moments_to_come(cells: dict[str, np.ndarray], asked: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """[..., open row]: the `mean` of the `asked` [open row, column] cells, and their `variance` beyond Poisson's."""
    mean, variance = ((cells[name][..., -len(asked) :, :] * asked).sum(axis=-1) for name in ("mean", "variance"))
    return mean, (variance - mean).clip(min=0)


def draw_rates(mean: np.ndarray, variance: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    """Poisson rates [open row, draw] from moments [draw, open row].

    One gamma for each row, with the moments of its cells' sum, costs a tenth of one for each cell.
    """
    mean, variance = mean.T.astype(np.float64), variance.T.astype(np.float64)
    shape = np.clip(mean**2 / (variance + 1e-30), 1e-3, 1e8)
    return (mean * generator.standard_gamma(shape) / shape).astype(np.float32)


def share_out(whole: np.ndarray, parts: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Scale each draw of the parts so that they add up to the whole's."""
    tiny = np.float32(1e-20)
    factor = whole / sum((part + tiny for part in parts), np.zeros(whole.shape))
    return [((part + tiny) * factor).astype(np.float32) for part in parts]


def drawn_together(whole: np.ndarray, parts: Sequence[np.ndarray], borrowed: np.ndarray) -> list[np.ndarray]:
    """The parts' draws, made to rise and fall with the whole's just enough for their sum to be as wide as it is.

    Each keeps its own spread, and adds the share of the whole's that it has `borrowed` [part] by being fitted as if
    the whole were known. The sum's median is then moved part of the way to the whole's.
    """
    logs = np.log(np.array([whole, *parts]) + np.float32(1e-12))
    low, median, high = np.quantile(logs, [0.16, 0.5, 0.84], axis=2, keepdims=True).astype(np.float32)
    spread = (high - low) / 2 + np.float32(1e-6)
    standard = (logs - median) / spread
    widths = np.hypot(spread[1:], borrowed[:, None, None].astype(np.float32) * np.minimum(spread[0], 1))
    shares = np.exp(median[1:]) / np.exp(median[1:]).sum(axis=0)
    apart, together = ((shares * widths) ** 2).sum(axis=0), (shares * widths).sum(axis=0) ** 2
    common = np.clip((spread[0] ** 2 - apart) / (together - apart + 1e-12), 0, MOST_IN_COMMON)
    # Only the order of a part's draws changes, so a skewed part cannot gain the whole's tail.
    order = (np.sqrt(common) * standard[0] + np.sqrt(1 - common) * standard[1:]).argsort()
    drawn = np.empty_like(standard[1:])
    np.put_along_axis(drawn, order, np.exp(median[1:] + widths * np.sort(standard[1:])), axis=2)
    return list(drawn * (np.exp(median[0]) / np.median(drawn.sum(axis=0), axis=1, keepdims=True)) ** SAY_OF_THE_WHOLE)


def moving_with(other: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """The same draws, reordered to rise and fall with the other's, so that their sum is not too narrow."""
    rank = other.sum(axis=0).argsort().argsort()
    return rates[:, rates.sum(axis=0).argsort()[rank]]
