"""A nowcast in the columns of other tools."""

from collections.abc import Sequence
from datetime import timedelta

import numpy as np
import pandas as pd

from ...schemas.calendar import end_of_week
from ...schemas.epi_weeks import week_number
from ...schemas.errors import InputError
from ...schemas.places import are_municipal, is_unknown
from ...schemas.tables.keys import PERIOD_KEY, REGION_LEVEL
from ...schemas.tables.nowcast import QUANTILES

_NOWCASTER = {"period_start": "dt_event", "median": "Median", "q025": "LI", "q975": "LS", "q250": "LIb", "q750": "LSb"}
_DEFAULT_SAMPLES = 100
_KEY = list(PERIOD_KEY)
_SUNDAY = 6
# IBGE's codes whose last digit does not follow its own rule.
_IRREGULAR_CODES = ("2201919", "2201988", "2202251", "2611533", "3117836", "3152131", "4305871", "5203939", "5203962")


def flat_table(rows: pd.DataFrame, places: pd.DataFrame, period_days: int) -> pd.DataFrame:
    """With the keys that dashboards join on. A period has the epidemiological week that holds its middle day."""
    middles = {start: start.date() + timedelta(period_days // 2) for start in rows.period_start.unique()}
    weeks = {start: week_number(end_of_week(day, _SUNDAY) - timedelta(6)) for start, day in middles.items()}
    table = rows.round(dict.fromkeys(rows.select_dtypes("float"), 4))
    for part, name in enumerate(("epi_year", "epi_week")):
        numbers = rows.period_start.map({start: week[part] for start, week in weeks.items()})
        table.insert(table.columns.get_loc("period_start") + 1 + part, name, numbers)
    if are_municipal(places):
        known = places.region[(places.level == REGION_LEVEL) & ~is_unknown(places)]
        codes = {code: ibge_code(code) for code in known[known.str.fullmatch(r"[0-9]{6,7}")]}
        table.insert(
            table.columns.get_loc("name"), "ibge_code", rows.region.map(codes).where(rows.level == REGION_LEVEL)
        )
    return table


def ibge_code(code: str) -> str:
    """A municipality's seven digits. The ministry's systems leave out the last, which is a check digit."""
    if whole := next((known for known in _IRREGULAR_CODES if known.startswith(code)), code * (len(code) == 7)):
        return whole
    total = sum(sum(divmod(int(digit) * (1 + place % 2), 10)) for place, digit in enumerate(code))
    return f"{code}{-total % 10}"


def nowcaster_table(nowcast: pd.DataFrame) -> pd.DataFrame:
    table = nowcast[[*_NOWCASTER, "level", "region", "name", "age_group", "status"]]
    return table.rename(columns={**_NOWCASTER, "age_group": "fx_etaria"})


def hubverse_table(
    nowcast: pd.DataFrame, draws: pd.DataFrame | None, samples: int | None, period_days: int, levels: Sequence[float]
) -> pd.DataFrame:
    """Model output for the periods that are not complete. A sample's id names one joint draw of all of them."""
    rows = nowcast[(nowcast.status != "complete") & nowcast["median"].notna()]
    if rows.empty:
        raise InputError("Every estimate of these places is hidden or final. Choose others, or lower --hide-below.")
    if samples and (draws is None or (len(draws) and samples > draws.draw.max() + 1)):
        raise InputError(f"The release does not hold {samples} draws. Run with --save-draws and enough --draws.")
    parts = [_quantiles(rows, draws, levels).assign(output_type="quantile")]
    if draws is not None:
        kept = draws[draws.draw < (_DEFAULT_SAMPLES if samples is None else samples)].merge(rows[[*_KEY, "horizon"]])
        parts.append(
            kept.assign(output_type="sample", output_type_id=(kept.draw + 1).astype("str"), value=kept["count"])
        )
    output = pd.concat(parts).sort_values(["output_type", *_KEY], kind="stable", ignore_index=True)
    end = output.period_start + pd.Timedelta(days=period_days - 1)
    return pd.DataFrame(
        {
            "horizon": output.horizon,
            "target_end_date": end.dt.date,
            "location": output.region,
            "level": output.level,
            "age_group": output.age_group,
            "output_type": output.output_type,
            "output_type_id": output.output_type_id.astype("str"),
            "value": output.value.astype(float),
        }
    )


def hubverse_types(table: pd.DataFrame) -> dict[str, str]:
    """The types of a hub that takes just this file. Beside samples, whose ids are labels, quantile levels are text."""
    ids = "character" if (table.output_type == "sample").any() else "double"
    own = {"reference_date": "Date", "target_end_date": "Date", "horizon": "integer", "value": "double"}
    return dict.fromkeys(table.columns, "character") | own | {"output_type_id": ids}


def _quantiles(rows: pd.DataFrame, draws: pd.DataFrame | None, levels: Sequence[float]) -> pd.DataFrame:
    """The published quantiles if they have every level. Otherwise all come from the draws, so that none cross."""
    published = {level: name for name, level in QUANTILES.items()}
    keys = rows[[*_KEY, "horizon"]]
    if set(levels) <= set(published):
        wide = keys.assign(**{str(level): rows[published[level]] for level in levels})
    elif draws is None:
        raise InputError(f"The hub needs {len(levels)} quantiles, and the release has others. Run with --save-draws.")
    else:
        counts = draws.merge(keys).pivot(index=list(keys), columns="draw", values="count")
        values = np.quantile(counts, levels, axis=1, method="inverted_cdf").T
        wide = pd.DataFrame(values, counts.index, [str(level) for level in levels]).reset_index()
    return wide.melt(list(keys), var_name="output_type_id")
