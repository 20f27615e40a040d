"""The numbers of weeks within their years."""

from datetime import date, timedelta

import numpy as np

from .calendar import Calendar, day_of


def week_number(start: date) -> tuple[int, int]:
    """Year and number of the week that begins on `start`. A week belongs to the year that holds its fourth day."""
    middle = start + timedelta(days=3)
    return middle.year, (middle.timetuple().tm_yday - 1) // 7 + 1


def weeks_of_the_year(weeks: Calendar, later: int = 0) -> np.ndarray:
    """The horizons of the year of the last complete week, or of one so many years `later`."""
    horizons = np.arange(-54 * (1 + abs(later)), 54 * (1 + abs(later)))
    years = np.array([week_number(day_of(start))[0] for start in weeks.start(horizons)])
    return horizons[years == years[horizons == 0] + later]
