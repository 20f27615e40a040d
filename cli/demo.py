"""`nowflow demo`: one simulated state and one real city, through the whole pipeline."""

from datetime import date, timedelta
from pathlib import Path

from ..data import BELO_HORIZONTE
from ..schemas.errors import InputError
from ..schemas.settings import Settings, load_settings
from .launch import prefect_server, quick_imports

_SIMULATED_AS_OF = date(2025, 6, 28)
# The season goes on after that date, which so falls while a new virus is rising beneath a total that is not.
_SEASON_END = _SIMULATED_AS_OF + timedelta(weeks=5)


def demo(out: Path) -> None:
    out = out.absolute()
    with prefect_server() as server:
        with quick_imports():
            from ..flows import weekly_flow

        city = load_settings(
            files=[str(BELO_HORIZONTE)],
            as_of=date(2022, 3, 27),
            title="Severe respiratory illness, Belo Horizonte",
            out=out / "belo-horizonte",
        )
        state, truth = _simulated_state(out)
        server.wait_until_ready()
        print("\nSimulated data: a state's line list, with outcomes and laboratory results")
        weekly_flow(state)
        print(f"The simulator knows the truth: that last week will have {truth:,} cases in the end.")
        print("\nReal data: the Ministry of Health's weekly counts for Belo Horizonte")
        weekly_flow(city)
    print("\nOpen either bulletin in a browser. For your own data, start with `nowflow check FILE`.")


def _simulated_state(out: Path) -> tuple[Settings, int]:
    """Its settings, and the true count of its last week. The files stay, as an example of a source."""
    from ..models import simulate_line_list

    simulation = simulate_line_list(regions=24, end=_SEASON_END, seed=1, causes=True)
    cases, regions = out / "simulated-cases.csv", out / "simulated-regions.csv"
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"The demo cannot write in {out}: {error.strerror}. Choose another --out.") from None
    simulation.known_by(_SIMULATED_AS_OF).to_csv(cases, index=False)
    simulation.regions.to_csv(regions, index=False)
    settings = load_settings(
        files=[str(cases)],
        regions=regions,
        as_of=_SIMULATED_AS_OF,
        title="A simulated state",
        simulated=True,
        out=out / "simulated-state",
    )
    onsets = simulation.cases["onset_date"].dt.date
    return settings, int(onsets.between(_SIMULATED_AS_OF - timedelta(days=6), _SIMULATED_AS_OF).sum())
