"""A curve for Prefect's UI and the site, as plain SVG, because loading matplotlib would add a tenth to a small run."""

import base64

import numpy as np
import pandas as pd

from ..presentation.wording import Wording

_LEFT, _TOP = 56, 12


def sketch_of(rows: pd.DataFrame, words: Wording, width: int = 720, height: int = 340) -> str:
    """A `data:` address that shows one series of the nowcast table: bars, the median, and the 95% interval."""
    rows, right, bottom = rows.sort_values("period_start"), width - 20, height - 26
    central = max([5, *rows["median"].dropna(), *rows["reported"].dropna()])
    highest = min(max([central, *rows["q975"].dropna()]), 3 * central)  # a very wide band must not flatten the rest
    pitch = (right - _LEFT) / len(rows)
    across = _LEFT + pitch * (np.arange(len(rows)) + 0.5)

    def up(cases: float) -> float:
        return round(bottom - (bottom - _TOP) * max(cases, 0) / highest, 1)

    def points(column: str, run: np.ndarray) -> list[str]:
        return [f"{x:.1f},{up(cases)}" for x, cases in zip(across[run], rows[column].iloc[run], strict=True)]

    power = 10 ** np.floor(np.log10(highest / 5))
    tick = next(power * factor for factor in (1, 2, 5, 10) if highest / (power * factor) <= 5)
    shapes = [f'<rect width="{width}" height="{height}" fill="white"/>']
    for cases in np.arange(highest // tick + 1) * tick:
        shapes.append(f'<path d="M{_LEFT},{up(cases)}H{right}" stroke="#e3e7ea"/>')
        shapes.append(f'<text x="{_LEFT - 6}" y="{up(cases) + 4}" text-anchor="end">{words.number(cases)}</text>')
    for x, cases in zip(across, rows["reported"].fillna(0), strict=True):
        shapes.append(f'<path d="M{x:.1f},{bottom}V{up(cases)}" stroke="#a9b3bc" stroke-width="{0.8 * pitch:.1f}"/>')
    # A hidden period breaks the curve, and is marked so that it does not pass for zero.
    hidden = np.flatnonzero(rows["median"].isna())
    shapes += [f'<text x="{x:.1f}" y="{bottom - 3}" text-anchor="middle">&#215;</text>' for x in across[hidden]]
    for run in (np.setdiff1d(part, hidden) for part in np.split(np.arange(len(rows)), hidden)):
        band, line = " ".join(points("q025", run) + points("q975", run)[::-1]), " ".join(points("median", run))
        shapes.append(f'<polygon points="{band}" fill="#1269a8" opacity=".2"/>')
        shapes.append(f'<polyline points="{line}" fill="none" stroke="#1269a8" stroke-width="2"/>')
    for row in range(len(rows) - 1, -1, -(len(rows) // (width // 90) + 1)):
        day = rows["period_start"].iloc[row]
        shapes.append(
            f'<text x="{across[row]:.1f}" y="{bottom + 20}" text-anchor="middle">{words.short_date(day)}</text>'
        )
    look = f'width="{width}" height="{height}" font-family="sans-serif" font-size="12" fill="#55606b"'
    image = f'<svg xmlns="http://www.w3.org/2000/svg" {look}>{"".join(shapes)}</svg>'
    return f"data:image/svg+xml;base64,{base64.b64encode(image.encode()).decode()}"
