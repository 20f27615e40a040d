import base64
from xml.etree import ElementTree

import pandas as pd
import pytest

from nowflow.reports.charts.sketch import sketch_of
from nowflow.reports.presentation.wording import Wording


@pytest.mark.parametrize("cases", [0, 4, 2000])
def test_the_last_median_is_drawn_at_its_mark_on_the_axis(cases):
    weeks = pd.date_range("2025-06-01", periods=3, freq="7D")
    rows = pd.DataFrame({"period_start": weeks, "reported": 0, "q025": 0, "median": [0, 0, cases], "q975": cases})

    image = ElementTree.fromstring(base64.b64decode(sketch_of(rows, Wording("en")).partition(",")[2]))

    labels = {text.text: text.attrib for text in image.findall("{*}text")}
    x, y = image.find("{*}polyline").get("points").split()[-1].split(",")
    assert (x, float(y)) == (labels["15 Jun"]["x"], pytest.approx(float(labels[f"{cases:,}"]["y"]) - 4))


def test_a_very_wide_band_does_not_flatten_the_curve():
    weeks = pd.date_range("2025-06-01", periods=3, freq="7D")
    rows = pd.DataFrame({"period_start": weeks, "reported": 90, "q025": 90, "median": 100, "q975": [100, 200, 9000]})
    image = ElementTree.fromstring(base64.b64decode(sketch_of(rows, Wording("en")).partition(",")[2]))
    assert max(int(text.text) for text in image.findall("{*}text") if text.text.isdigit()) == 300
