"""Reading a bulletin, and changing the release behind one."""

import re
from dataclasses import replace


def text_of(html, section=None):
    """What a reader sees without the page's script."""
    body = re.search(rf'<section id="{section}".*?</section>' if section else r"<body>.*?<script", html, re.DOTALL)[0]
    return re.sub(r" (?=[,.])", "", " ".join(re.sub(r"<[^>]+>", " ", body).split()))


def changed(release, name, rows, **values):
    table = release.tables[name].copy()
    table.loc[table.eval(rows), list(values)] = list(values.values())
    return replace(release, tables={**release.tables, name: table})
