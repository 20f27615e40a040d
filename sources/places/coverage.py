"""Which part of Brazil a source covers, and the kept names, populations and levels of its municipalities."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...schemas.errors import Notice
from ...schemas.tables.columns import validate
from ...schemas.tables.inputs import REGIONS, UNKNOWN
from ..notices import notice
from .areas import BRAZIL, Area
from .kept import NAMES, PARTS, are_brazilian, kept_table, missing_parts
from .matching import MatchedRegions
from .municipalities import is_only_a_state, municipality, name_from_code, state_of

# Any local file has a few visitors from all over the country, so having a case does not make a state covered.
_VISITORS_SHARE = 0.05
_TELLING_MUNICIPALITIES = 10
# A national source has cases in many municipalities, and some share of them in most of the five great regions.
_NATIONAL_MUNICIPALITIES, _NATIONAL_GREAT_REGIONS, _GREAT_REGION_SHARE = 100, 4, 0.01
# The municipalities with a case make up at least this much of a covered state, in number or in people.
_WHOLE_STATE_SHARE = 1 / 3


def with_kept_regions(
    regions: MatchedRegions, rows_of_place: np.ndarray, asked: Area | None, *, has_own_table: bool, national: bool
) -> tuple[MatchedRegions, Area | None]:
    """The regions with what is kept about them, and the area covered. A user's own table is only narrowed."""
    if not any(state_of(code) for code in regions.codes):
        return regions, asked
    kept = kept_table()
    if not (asked or national or are_brazilian(regions.codes, kept)):
        return regions, None
    by_code = pd.Series(np.bincount(regions.of_place, rows_of_place, len(regions.codes)), index=regions.codes)
    rows = by_code.groupby(municipality).sum()
    rows = rows[rows.index.map(state_of).notna()]
    area = asked or (BRAZIL if national else _covered_area(rows, kept))
    if has_own_table:
        regions = _narrowed(regions, asked)
    elif kept is None:
        regions = replace(regions, notices=[*regions.notices, notice("no_kept_regions")])
    else:
        regions = replace(regions, table=_table(regions, kept, area), notices=[*regions.notices, *_notices(rows, area)])
    if area.municipality and regions.table is not None and (asked or not has_own_table):
        # One town's cases would pass for its whole health region's and state's. Visitors need their states.
        regions = replace(regions, table=regions.table.filter([*REGIONS.columns, *([] if asked else ["state"])]))
    return regions, area


def _covered_area(rows: pd.Series, kept: pd.DataFrame | None) -> Area:
    share = rows / rows.sum()
    if share.max() >= 1 - _VISITORS_SHARE:
        return Area((str(state_of(share.idxmax())),), share.idxmax())
    great_regions = (share.groupby(lambda code: code[0]).sum() >= _GREAT_REGION_SHARE).sum()
    if len(rows) >= _NATIONAL_MUNICIPALITIES and great_regions >= _NATIONAL_GREAT_REGIONS:
        return BRAZIL
    states, in_part, by_state = [], [], share.groupby(state_of).sum()
    for state, codes in share.groupby(state_of).groups.items():
        in_number, in_people = _reach(codes, None if kept is None else kept[kept["state"] == state])
        is_spread = kept is not None and len(codes) >= _TELLING_MUNICIPALITIES and in_number > 0.5
        if by_state[state] > _VISITORS_SHARE or by_state[state] == by_state.max() or is_spread:
            states.append(state)
            # A capital alone can hold half of a state's people.
            is_whole = in_number >= _WHOLE_STATE_SHARE or (in_people >= _WHOLE_STATE_SHARE and len(codes) > 1)
            in_part += [] if is_whole else [state]
    return Area(tuple(states), in_part=tuple(in_part))


def _reach(codes: pd.Index, state: pd.DataFrame | None) -> tuple[float, float]:
    """The share of a state's municipalities that have a case, and their share of its people."""
    if state is None or state.empty:
        return 1, 1
    has_case = state.index.isin(codes)
    return has_case.mean(), state["population"][has_case].sum() / max(state["population"].sum(), 1)


def _narrowed(regions: MatchedRegions, asked: Area | None) -> MatchedRegions:
    if asked is None or regions.table is None:
        return regions
    inside = regions.table["region"].map(asked.holds) | regions.table["region"].isin(regions.codes)
    notices = [said for said in regions.notices if said.code != "regions_too_wide"]
    return replace(regions, table=regions.table[inside].reset_index(drop=True), notices=notices)


def _table(regions: MatchedRegions, kept: pd.DataFrame, area: Area) -> pd.DataFrame:
    """Regions keep their codes as the source spells them, and those with no case get codes of the same length."""
    with_cases = pd.Series({code: municipality(code) for code in regions.codes if code != UNKNOWN})
    whole = [] if area.municipality else [state for state in area.states if state not in area.in_part]
    others = kept[(kept["state"].isin(whole) | (kept.index == area.municipality)) & ~kept.index.isin(with_cases)]
    are_long = with_cases.index.str.len().to_series().median() == 7
    codes = pd.concat([with_cases, pd.Series(others.index, index=others["region"] if are_long else others.index)])
    table = kept.reindex(codes).assign(region=codes.index, state=codes.map(state_of).to_numpy()).set_axis(codes.index)

    own_names = regions.table.set_index("region").get("name") if regions.table is not None else None
    table["name"] = table["name"].astype("str").fillna(codes.map(name_from_code).astype("str"))
    table["name"] = table["name"] if own_names is None else table["name"].fillna(own_names)
    # A visitor's home town would add its people to the total's, and a case or two would stand for its health region.
    inside = codes.map(area.holds)
    table["population"] = table["population"].where(inside & ~codes.duplicated())
    for level in table.columns.drop([*REGIONS.columns, "state"], errors="ignore"):
        table[level] = table[level].where(inside).fillna(f"{UNKNOWN} (" + table["state"].astype("str") + ")")
    return validate(REGIONS, table.sort_index().reset_index(drop=True))


def _notices(rows: pd.Series, area: Area) -> list[Notice]:
    notices = []
    if missing := [PARTS[part] for part in missing_parts() if part != NAMES]:
        notices.append(notice("regions_incomplete", missing=" and ".join(missing)))
    if len(visitors := rows[~rows.index.map(area.holds).astype(bool)]):
        towns = sum(not is_only_a_state(code) for code in visitors.index)
        notices.append(notice("residents_elsewhere", area=str(area), rows=int(visitors.sum()), regions=towns))
    if area.in_part:
        notices.append(notice("state_in_part", states=",".join(area.in_part)))
    return notices
