from datetime import date

import pytest

from nowflow.flows import backfill_flow, weekly_flow
from nowflow.schemas.errors import InputError
from nowflow.storage import list_releases, read_manifest
from nowflow.tasks import cleaning
from nowflow.tasks.running import provenance

pytestmark = [pytest.mark.services, pytest.mark.usefixtures("prefect_server")]

FIRST, SECOND, LAST = date(2025, 6, 14), date(2025, 6, 21), date(2025, 6, 28)


def test_a_backfilled_week_equals_a_run_on_that_weeks_extract(
    quick, simulation, tmp_path, monkeypatch, assert_same_tables
):
    readings, clean_source = [], cleaning.clean_source
    monkeypatch.setattr(cleaning, "clean_source", lambda *given: readings.append(1) or clean_source(*given))
    settings = quick(from_=date(2025, 6, 8), to=date(2025, 6, 27))

    assert list(backfill_flow(settings)) == list_releases(settings.out) == [FIRST, SECOND]
    assert len(readings) == 1
    assert read_manifest(settings.out).mode == "backfill"

    simulation.known_by(SECOND).to_csv(tmp_path / "then.csv", index=False)
    weekly_flow(quick(files=[tmp_path / "then.csv"], as_of=SECOND, out=tmp_path / "single"))
    assert_same_tables(settings.out, tmp_path / "single", SECOND)


def test_a_week_is_made_again_only_when_something_behind_it_has_changed(quick, source, monkeypatch):
    def remade(**changes):
        before = read_manifest(out).created_at
        outcome = backfill_flow(quick(from_=FIRST, to=FIRST, **changes))[FIRST]
        assert (outcome == "unchanged") == (read_manifest(out).created_at == before)
        return outcome != "unchanged"

    out = quick().out
    backfill_flow(quick(from_=FIRST, to=FIRST))

    assert not remade(files=[source.rename(source.with_name("moved.csv"))], name="renamed")
    source.write_text("".join(source.with_name("moved.csv").read_text().splitlines(keepends=True)[:-1]))
    assert remade()
    assert remade(force=True)
    (out / f"as_of={FIRST}" / "delay.parquet").unlink()
    assert remade()
    monkeypatch.setattr(provenance, "code_version", lambda: "another")
    assert remade()
    assert remade(seed=1)


def test_a_live_release_is_replaced_only_by_force(quick, published):
    out = published(SECOND)
    live = read_manifest(out)

    assert backfill_flow(quick(from_=SECOND, to=SECOND, seed=1)) == {SECOND: "kept the live release"}
    assert read_manifest(out) == live

    backfill_flow(quick(from_=SECOND, to=SECOND, force=True))
    assert read_manifest(out).mode == "backfill"


def test_a_week_that_is_refused_fails_the_run_and_leaves_the_others(prefect_server, quick):
    settings = quick(from_=LAST, to=date(2025, 7, 5))
    with pytest.raises(InputError, match=r"1 of 2 past weeks were not published.*2025-07-05.*freshness"):
        backfill_flow(settings)

    assert list_releases(settings.out) == [LAST]
    assert "refused" in prefect_server.artifacts(prefect_server.last_run())["weeks"]


def test_a_range_in_which_no_week_ends_is_refused(quick):
    with pytest.raises(InputError, match="No week ends"):
        backfill_flow(quick(from_=date(2025, 6, 15), to=date(2025, 6, 20)))
