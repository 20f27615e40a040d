from datetime import date, timedelta
from types import SimpleNamespace

import pandas as pd

from nowflow.schemas.calendar import day_of
from nowflow.tasks import fatality

TODAY = date(2025, 6, 28)


def test_only_live_releases_of_their_own_weeks_files_show_how_a_series_is_revised(monkeypatch, tmp_path):
    def made(mode, content):
        return SimpleNamespace(
            mode=mode, inputs=[SimpleNamespace(sha256=content)], tables=["fatality"], last_report=None
        )

    by_weeks_ago = {
        4: made("live", "a"),
        3: made("backfill", "b"),
        2: made("live", "c"),
        1: made("live", "today's"),
        -1: made("live", "d"),
    }
    manifests = {TODAY - timedelta(weeks=weeks): manifest for weeks, manifest in by_weeks_ago.items()}
    monkeypatch.setattr(fatality, "list_releases", lambda _: list(manifests))
    monkeypatch.setattr(fatality, "read_manifest", lambda _, day: manifests[day])
    monkeypatch.setattr(fatality, "read_table", lambda *_, **__: pd.DataFrame())
    extract = SimpleNamespace(as_of=TODAY, series=pd.DataFrame(), inputs=made("live", "today's").inputs)
    used = [day_of(day) for day, _, _ in fatality._earlier_series(tmp_path, extract)]
    assert used == [TODAY - timedelta(weeks=4), TODAY - timedelta(weeks=2)]
