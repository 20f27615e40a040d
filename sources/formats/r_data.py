"""The data frames in R's .rds and .rda files."""

import warnings
from collections.abc import Collection, Mapping
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ...schemas.errors import InputError
from ...schemas.settings.source import SourceSettings
from .tables import Batch, Batches, Table, chosen_tables, coded_text
from .text_encoding import Decoder


def r_tables(name: str, path: Path, settings: SourceSettings, known: Collection[str]) -> list[Table]:
    try:
        import rdata
    except ImportError:
        raise InputError(
            f"Reading {name} needs an optional package. Install nowflow with its [r] extra, or run `pip install rdata`."
        ) from None
    constructors = {**rdata.conversion.DEFAULT_CLASS_MAP, "Date": _r_dates, "POSIXct": _r_times}
    with warnings.catch_warnings(action="ignore"):  # about classes, such as tibble, that are read as their parents
        with path.open("rb") as file:
            suffix = ".rda" if file.read(2) == b"RD" else ".rds"
        parsed = rdata.parser.parse_file(path, extension=suffix)
        # An older R does not mark its encoding. Latin-1 keeps every byte, to be decoded as any other format's are.
        content = rdata.conversion.convert(
            parsed, constructors, default_encoding="latin-1", force_default_encoding=True
        )
    decoder, objects = Decoder(settings.encoding), {name: content}
    if isinstance(content, dict):
        objects = dict(zip(_decoded(list(map(str, content)), decoder), content.values(), strict=True))
    frames = {title: frame for title, frame in objects.items() if isinstance(frame, pd.DataFrame)}
    tables = {
        title: _frame_table(name if len(frames) == 1 else f"{name} [{title}]", frame, decoder)
        for title, frame in frames.items()
    }
    return chosen_tables(name, tables, settings.sheet, known)


def _r_dates(days: Any, _: Mapping[str, Any]) -> pd.api.extensions.ExtensionArray:
    return _r_times(pd.array(days, "Float64") * 86_400, {"tzone": ["UTC"]})


def _r_times(seconds: Any, attributes: Mapping[str, Any]) -> pd.api.extensions.ExtensionArray:
    """Clock times in the column's zone or, as in R, in this machine's."""
    from tzlocal import get_localzone

    known = pd.Series(pd.array(seconds, "Float64").to_numpy(float, na_value=np.nan))
    known = known.where(known.abs() < (date.max - date(1970, 1, 2)).total_seconds())
    zone = str(attributes.get("tzone", [""])[0]) or get_localzone()
    times = pd.Series(known.to_numpy().astype("datetime64[s]"))
    return times.dt.tz_localize("UTC").dt.tz_convert(zone).dt.tz_localize(None).array


def _frame_table(name: str, frame: pd.DataFrame, decoder: Decoder) -> Table:
    def column(at: int) -> pa.DictionaryArray:
        coded = coded_text(pa.array(frame.iloc[:, at], from_pandas=True), decoder)
        texts = pa.array(_decoded(coded.dictionary.to_pylist(), decoder), pa.string())
        return pa.DictionaryArray.from_arrays(coded.indices, texts, safe=False)

    def batches(wanted: list[int]) -> Batches:
        yield Batch(1 + np.arange(len(frame)), {at: column(at) for at in wanted})

    return Table(name, "R data frame", _decoded(list(map(str, frame.columns)), decoder), batches, decoder)


def _decoded(texts: list[str], decoder: Decoder) -> list[str]:
    return decoder.decode([text.encode("latin-1") for text in texts])
