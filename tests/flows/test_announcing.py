"""What a run says of its alerts, from one week to the next."""

import json

import numpy as np
import pandas as pd
import pytest

from nowflow.cli.main import main
from nowflow.flows import weekly_flow

pytestmark = [pytest.mark.services, pytest.mark.usefixtures("prefect_server")]

PLACES = ("Calm", "Early", "<!channel> Late")


@pytest.fixture
def outbreaks(source):
    """Daily counts, reported on the day. One outbreak ends in May, and another begins in June."""
    days = pd.date_range("2025-01-05", "2025-06-28")

    def outbreak(first, last):
        return 5 * np.exp(0.09 * np.where(days <= last, (days - pd.Timestamp(first)).days.to_numpy().clip(0), 0))

    cases = np.full(len(days), 30), outbreak("2025-04-05", "2025-05-03"), outbreak("2025-05-31", "2025-06-28")
    tables = [
        pd.DataFrame({"region": name, "onset_date": days, "report_date": days, "count": count.astype(int)})
        for name, count in zip(PLACES, cases, strict=True)
    ]
    pd.concat(tables).to_csv(source, index=False)
    return source


def test_the_terminal_the_ui_and_the_webhook_lead_with_what_is_new(
    prefect_server, outbreaks, website, tmp_path, capsys
):
    def run(as_of, *flags):
        quick = ["--model", "chain_ladder", "--max-delay", "2", "--draws", "100", "--webhook", website.url]
        assert main(["run", str(outbreaks), "--out", str(tmp_path / "out"), "--as-of", as_of, *quick, *flags]) == 0
        return capsys.readouterr().out.partition(f"as of {as_of}\n")[2]

    assert "\n  Early: " in run("2025-05-03")
    assert website.messages == []

    printed = run(
        "2025-06-28", "--announce", "--site", str(tmp_path / "site"), "--site-url", "http://intranet.invalid/x/"
    )

    assert printed.startswith("Places to act on: 1 of 3 places.")
    assert f"\n  {PLACES[2]} (new): " in printed
    assert "Cleared since the last release: Early (" in printed
    artifacts, link = prefect_server.artifacts(prefect_server.last_run()), "http://intranet.invalid/x/out/index.html"
    shown = json.loads(artifacts["alerts"])
    assert [row["name"] for row in shown if row["new"]] == ["\u2039!channel\u203a Late"]
    (message,) = website.messages
    assert (message["state"], message["as_of"], message["cleared"]) == ("Published", "2025-06-28", 1)
    assert [alert["name"] for alert in message["new_alerts"]] == [PLACES[2]]
    assert "New alerts: &lt;!channel&gt; Late." in message["text"]
    assert message["text"].endswith(link) and link in artifacts["site"]
    assert "1 new alert, and 1 cleared" in (tmp_path / "site" / "out" / "index.html").read_text(encoding="utf-8")
    assert "intranet" not in (tmp_path / "out" / "as_of=2025-06-28" / "manifest.json").read_text()


def test_a_scheduled_week_is_announced_once_and_also_when_the_site_fails(quick, schedule_for, website, tmp_path):
    schedule_for("2025-06-30")
    (tmp_path / "site").write_text("a file where the folder should be")
    settings = quick(as_of="2025-06-28", announce=True, webhook=website.url)

    with pytest.raises(OSError, match="is published, but the site"):
        weekly_flow(settings.model_copy(update={"site": tmp_path / "site"}))
    weekly_flow(settings)

    assert [message["state"] for message in website.messages] == ["Published", "Failed"]
