"""Column kinds, and the validation and Arrow types that derive from a table's declaration."""

from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd
import pandera.pandas as pa
import pyarrow

from ..errors import InputError


def _column(kind: str, dtype: str, description: str, checks: list[pa.Check], **options: Any) -> pa.Column:
    return pa.Column(dtype, checks, description=description, metadata={"kind": kind, "dtype": dtype}, **options)


def _bounds(low: float | None, high: float | None) -> list[pa.Check]:
    return ([] if low is None else [pa.Check.ge(low)]) + ([] if high is None else [pa.Check.le(high)])


def text(description: str, values: Sequence[str] | None = None, **options: Any) -> pa.Column:
    return _column("text", "str", description, [pa.Check.isin(list(values))] if values else [], **options)


def day(description: str, **options: Any) -> pa.Column:
    return _column("date", "datetime64[s]", description, [], **options)


def whole(description: str, low: int | None = None, **options: Any) -> pa.Column:
    dtype = "Int64" if options.get("nullable") else "int64"
    return _column("integer", dtype, description, _bounds(low, None), **options)


def real(description: str, low: float | None = None, high: float | None = None, **options: Any) -> pa.Column:
    return _column("number", "float64", description, _bounds(low, high), **options)


def flag(description: str, **options: Any) -> pa.Column:
    return _column("boolean", "bool", description, [], **options)


def as_text(values: pd.Series) -> pd.Series:
    """Text, in which a code held as a number has no decimal part."""
    if pd.api.types.is_float_dtype(values) and (values.dropna() % 1 == 0).all():
        values = values.astype("Int64")
    return values.astype("str")


def _as_day(values: pd.Series) -> pd.Series:
    if pd.api.types.is_numeric_dtype(values) and values.notna().any():
        raise ValueError("numbers are not dates")
    if not pd.api.types.is_datetime64_any_dtype(values):
        values = pd.to_datetime(values.astype(object), format="ISO8601")
    # Dropping the zone keeps the day as it was written; converting would move it.
    days = values.dt.tz_localize(None).to_numpy().astype("datetime64[D]")
    return pd.Series(days.astype("datetime64[s]"), index=values.index)


def _as_whole(values: pd.Series) -> pd.Series:
    return values if values.dtype == "int64" else pd.to_numeric(values).astype("Int64")


_KINDS: dict[str, tuple[Callable[[pd.Series], pd.Series], pyarrow.DataType, str]] = {
    "text": (as_text, pyarrow.string(), "text"),
    "date": (_as_day, pyarrow.date32(), "dates (date objects or YYYY-MM-DD)"),
    "integer": (_as_whole, pyarrow.int64(), "whole numbers"),
    "number": (lambda values: values.astype("float64"), pyarrow.float64(), "numbers"),
    "boolean": (lambda values: values, pyarrow.bool_(), "true or false"),
}


def kind_of(column: pa.Column) -> str:
    return str((column.metadata or {})["kind"])


def validate(schema: pa.DataFrameSchema, frame: pd.DataFrame) -> pd.DataFrame:
    """Return a copy with the declared types, or raise `InputError`. Messages never quote a row."""
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{schema.name} is a {type(frame).__name__}. Pass a pandas DataFrame.")
    missing = [name for name, column in schema.columns.items() if column.required and name not in frame]
    if missing:
        found = ", ".join(map(str, frame.columns))
        raise InputError(f"{schema.name} has no column {', '.join(missing)}. Add it, or rename one of: {found}.")
    typed = frame.reset_index(drop=True)
    for name, column in schema.columns.items():
        if name in typed:
            convert, _, wanted = _KINDS[kind_of(column)]
            try:
                typed[name] = convert(typed[name]).astype((column.metadata or {})["dtype"])
            except (ValueError, TypeError, OverflowError):
                raise InputError(f"{schema.name}.{name} must hold {wanted}. Convert the column first.") from None
    try:
        return schema.validate(typed, inplace=schema.strict != "filter")  # a second copy would only take room
    except (pa.errors.SchemaError, pa.errors.SchemaErrors) as error:
        first = error.schema_errors[0] if isinstance(error, pa.errors.SchemaErrors) else error
        rule = getattr(first.check, "error", None) or first.check
        where = schema.name if first.schema.name == schema.name else f"{schema.name}.{first.schema.name}"
        raise InputError(f"{where} breaks the rule {rule}. Correct or remove the rows that break it.") from None


def arrow_schema(schema: pa.DataFrameSchema) -> pyarrow.Schema:
    return pyarrow.schema(
        pyarrow.field(name, _KINDS[kind_of(column)][1], nullable=column.nullable)
        for name, column in schema.columns.items()
    )


def empty_table(schema: pa.DataFrameSchema) -> pd.DataFrame:
    return validate(schema, pd.DataFrame(columns=list(schema.columns)))
