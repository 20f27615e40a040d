import pytest

from nowflow.schemas.errors import InputError
from nowflow.schemas.fatality_delays import parse_death_delay


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("COVID19", ("lognormal", 20.2, 11.6)),
        ("lognormal(meanlog=2.577, sdlog=0.44)", ("lognormal", 14.5, 6.7)),
        ("Dengue", ("lognormal", 17.99, 20.1)),
        ("chikungunya", ("lognormal", 57.0, 63.67)),
        ("zika", ("lognormal", 13.54, 7.88)),
        ("gamma(shape=4, scale=3)", ("gamma", 12, 6)),
        (" Gamma( sd = 6 mean = 12 ) ", ("gamma", 12, 6)),
    ],
)
def test_names_and_formulas_give_their_moments(text, expected):
    assert parse_death_delay(text) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    "text",
    ["flu", "gamma(4, 3)", "gamma(mean=-1, sd=2)", "lognormal(shape=4, scale=3)", "lognormal(meanlog=14, sdlog=6)"],
)
def test_anything_else_gets_examples(text):
    with pytest.raises(InputError, match="Write covid19"):
        parse_death_delay(text)
