"""Filling the templates, with the styles and scripts that go inside a page."""

from functools import cache
from typing import Any

import pandas as pd
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from ...schemas.settings.signals import SignalSettings
from ..presentation import cause_findings, reasons, verdicts
from ..presentation.wording import ASSETS
from .track_record import SETTLED

_SCRIPTS = ("data", "text", "charts", "signal_charts", "figures", "place", "download", "table", "map", "main")
_LIBRARIES = {"d3.min.js": "d3.LICENSE", "plot.umd.min.js": "plot.LICENSE"}


def render(template: str, **context: Any) -> str:
    return _environment().get_template(template).render(context)


@cache
def script() -> str:
    """All that a bulletin runs, with its libraries' licences. It is no module, which a page on disk could not load."""
    libraries = (f"/* {_asset(f'vendor/{text}')} */\n{_asset(f'vendor/{file}')}" for file, text in _LIBRARIES.items())
    own = (_asset(f"scripts/{name}.js") for name in _SCRIPTS)
    return "\n".join([*libraries, ';(async () => {\n"use strict";', *own, "})();"])


def _asset(name: str) -> str:
    return (ASSETS / name).read_text(encoding="utf-8")


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(ASSETS / "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False, "allow_nan": False}
    environment.tests.update(blank=pd.isna, known=pd.notna)
    environment.globals.update(
        styles=_asset("bulletin.css"),
        script=script(),
        overdue_script=_asset("scripts/overdue.js"),
        false_alarms=SignalSettings().false_alarms,
        settled=SETTLED,
        cause_findings=cause_findings,
        reasons=reasons,
        verdicts=verdicts,
    )
    return environment
