from collections import OrderedDict

import pandas as pd
import pytest

from nowflow.models import nowcast
from nowflow.models.nowcasting import replays
from nowflow.models.nowcasting.stages import prepare_nowcast
from nowflow.schemas.settings.nowcast import NowcastSettings
from nowflow.schemas.settings.signals import SignalSettings

AS_OF = "2025-06-28"


def replayed(counts):
    result = nowcast(counts, AS_OF)
    return replays.with_published_record(result, prepare_nowcast(counts, AS_OF, NowcastSettings(), SignalSettings()))


def test_the_record_is_of_the_total_that_was_published_and_a_place_that_misleads_shows_in_its_own(steady, monkeypatch):
    monkeypatch.setattr(replays, "_KEPT", OrderedDict())
    city, town = steady(daily=400, region="0"), steady(daily=10, region="1", seed=1)
    # A third of the town's cases are found all at once, which none of the earlier dates could foresee.
    found = steady(daily=5, region="1", seed=2).query("onset_date >= '2025-03-09'").assign(report_date="2025-06-14")
    found = found[found.onset_date < "2025-06-01"].astype({"report_date": "datetime64[s]"})
    counts = pd.concat([city, town, found])
    result = replayed(counts)
    assert result.record.coverage >= 0.85 and result.record.error < result.record.uncorrected_error / 4
    assert result._place_record.estimates == 2 * result.record.estimates
    assert result._place_record.coverage < result.record.coverage - 0.15

    said = next(iter(replays._KEPT.values())).query("level == 'total'")
    published = nowcast(counts, said.as_of.iloc[0], draws=400).summary.query("level == 'total' and -4 < horizon <= 0")
    assert said["median"].tolist() == published["median"].tolist()


@pytest.mark.filterwarnings("ignore::nowflow.schemas.errors.NowflowWarning")
def test_a_short_past_gives_no_record_of_places(steady):
    assert replayed(pd.concat([steady(weeks=12), steady(weeks=12, region="B", seed=1)]))._place_record is None
