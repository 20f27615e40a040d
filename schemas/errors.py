"""What nowflow raises, and what it says when it carries on."""

import warnings
from collections.abc import Iterable

from pydantic import BaseModel, ConfigDict

__all__ = ["InputError", "Notice", "NowflowWarning"]


class InputError(ValueError):
    """Bad data or settings. The message names the cause, then the remedy. Trying again cannot help."""


class NowflowWarning(UserWarning):
    """A result was produced, with a caveat."""


class Notice(BaseModel):
    """A caveat that travels with a result. `code` and `values` let a bulletin say it in another language."""

    model_config = ConfigDict(frozen=True)

    code: str
    message: str
    values: dict[str, str | int | float] = {}


def warn_caller(notices: Iterable[Notice]) -> None:
    """Show notices as warnings at the line that called a public function."""
    for notice in notices:
        warnings.warn(notice.message, NowflowWarning, stacklevel=3)
