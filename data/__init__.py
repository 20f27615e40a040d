"""The bundled example; README.md in this folder gives its source."""

from pathlib import Path

BELO_HORIZONTE = Path(__file__).with_name("belo_horizonte_weekly.csv")

__all__ = ["BELO_HORIZONTE"]
