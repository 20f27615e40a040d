"""Whole extracts that were stacked in one table, each with its day in a column beside the report dates."""

import re
from contextlib import closing

import pandas as pd

from ...schemas.errors import InputError
from ..cleaning.layout import Layout
from ..formats.cell_text import column_key, tidy
from ..formats.tables import Batch, map_texts

_NAMES_A_STAMP = re.compile(
    "(^|_)(extract(ed|ion)?|extracao|export(ed|acao)?|download(ed)?|snapshot|as_?of|release|vintage|version|versao"
    "|carga|corte|a(c)?tualiza(cao|cion)|stamp)(_|$)"
)
_TELLING_CELLS, _SHARE_THAT_STAYS = 12, 0.8


def refuse_stacked_extracts(layout: Layout) -> None:
    """The table is read again, so only for a column with such a name. Record ids would have shown the repeats."""
    if layout.record_id or not {"onset", "report"} <= layout.roles.keys():
        return
    for at, name in enumerate(layout.table.header):
        if at not in layout.in_use and _NAMES_A_STAMP.search(column_key(name)) and _repeats_itself(layout, at):
            raise InputError(
                f"In {layout.table.name}, each value of {tidy(name)} repeats the cases of another, as whole extracts "
                f'stamped with their day do. Keep the newest with --filter "{tidy(name)}=VALUE", or pass '
                "--no-cumulative if they are different people."
            )


def _repeats_itself(layout: Layout, stamp: int) -> bool:
    """Whether the two largest extracts have the same number of rows for most pairs of onset and report."""
    positions = [stamp, layout.roles["onset"], layout.roles["report"]]
    with closing(layout.table.batches(sorted(positions))) as batches:
        rows = pd.concat(_rows_by_cell(batch, positions) for batch in batches).groupby(level=[0, 1, 2]).sum()
    if len(largest := rows.groupby(level=0).sum().nlargest(2).index) < 2:
        return False
    newer, older = (rows.loc[one] for one in largest)
    return len(older) >= _TELLING_CELLS and bool((newer.reindex(older.index) == older).mean() >= _SHARE_THAT_STAYS)


def _rows_by_cell(batch: Batch, positions: list[int]) -> pd.Series:
    return pd.DataFrame({at: map_texts(batch.columns[at], hash, int) for at in positions}).value_counts()
