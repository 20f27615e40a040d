"""How many of the cases that stand today will go on standing, for estimates that need a true denominator."""

import numpy as np
import pandas as pd

from ...schemas.calendar import timestamps
from .fits.withdrawals import hazard_ahead
from .preparing import Prepared


def lasting_shares(prepared: Prepared) -> pd.Series | None:
    """By each period's first day, the share of the total's cases that will not be withdrawn. None if none ever is."""
    grid, withdrawals = prepared.problem.grid, prepared.ledger.withdrawals
    if withdrawals is None:
        return None
    hazard, _ = hazard_ahead(grid, withdrawals.hazards[0], np.ones(grid.shape))
    return pd.Series(np.exp(-hazard), timestamps(grid.calendar.start(grid.horizons)))
