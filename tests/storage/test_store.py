import errno
import itertools
import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date, datetime
from functools import partial
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest

from nowflow.reports import render_bulletin
from nowflow.schemas.errors import InputError
from nowflow.schemas.extract import EXCLUDED
from nowflow.schemas.release import RELEASE_TABLES, Manifest, Release
from nowflow.schemas.tables.columns import validate
from nowflow.schemas.tables.nowcast import DELAY
from nowflow.storage import reading as store_reading
from nowflow.storage import writing as store_writing
from nowflow.storage.layout import list_releases
from nowflow.storage.reading import read_manifest, read_previous_alerts, read_release, read_table
from nowflow.storage.writing import open_store, require_same_source, write_release

DAY, NEXT_WEEK = date(2024, 3, 2), date(2024, 3, 9)
FOLDER = "as_of=2024-03-02"


def publish(out, mark, as_of=DAY, mode="live", preset="sivep", dataset=None, **options):
    """A release whose every file carries the same mark, so that a mix of two shows."""
    key = {"as_of": as_of, "level": "total", "region": mark, "age_group": "all"}
    delay = pd.DataFrame({**key, "delay": [0, 1], "probability": [0.5, 0.5], "cumulative": [0.5, 1]})
    excluded = pd.DataFrame({"file": [mark], "line": [2], "reason": ["blank_onset"]})
    manifest = Manifest(
        package_version="1",
        as_of=as_of,
        created_at=datetime.now(UTC),
        mode=mode,
        title=mark,
        settings={},
        seed=0,
        timestep="week",
        max_delay=1,
        inputs=[],
        rows_read=1,
        rows_used=0,
        excluded={"blank_onset": 1},
        definition={"preset": preset} | ({"dataset": dataset} if dataset else {}),
    )
    tables = {"delay": validate(DELAY, delay), "excluded": validate(EXCLUDED, excluded)}
    return write_release(out, Release(manifest, tables), mark, **options)


def mark_seen_by_nowflow(out):
    release = read_release(out, DAY)
    (mark,) = {release.manifest.title, *release.tables["delay"].region, *release.tables["excluded"].file}
    return mark


def mark_seen_by_pandas(out):
    folder = out / FOLDER
    (mark,) = {
        json.loads((folder / "manifest.json").read_text())["title"],
        (folder / "report.html").read_text(),
        *pd.read_parquet(folder / "delay.parquet").region,
        *pd.read_parquet(folder / "excluded.parquet").file,
    }
    return mark


def leftovers(out):
    return [path.name for path in (out / ".nowflow").iterdir() if path.name != "lock"]


def before_each_change(patch, action):
    def call(name, real, /, *args, **kwargs):
        action(name)
        return real(*args, **kwargs)

    for name in ("mkdir", "fsync", "replace", "unlink", "rmdir"):
        patch.setattr(os, name, partial(call, name, getattr(os, name)))


def test_tables_come_back_as_declared_and_have_plain_types_on_disk(tmp_path):
    folder = publish(tmp_path, "a")

    delay = read_release(tmp_path).tables["delay"]
    pd.testing.assert_frame_equal(delay, validate(DELAY, delay))
    assert str(pq.read_schema(folder / "delay.parquet").field("as_of").type) == "date32[day]"


def test_one_call_reads_a_table_across_releases_or_the_latest(tmp_path):
    publish(tmp_path, "b", NEXT_WEEK)
    publish(tmp_path, "a", mode="backfill")

    first_delays = read_table(tmp_path, "delay", filters=[("delay", "==", 0)])
    assert first_delays[["region", "mode"]].to_numpy().tolist() == [["a", "backfill"], ["b", "live"]]
    assert read_table(str(tmp_path), "excluded", as_of="latest").as_of.tolist() == [pd.Timestamp(NEXT_WEEK)]
    assert list(read_release(tmp_path, "2024-03-02", ["delay", "fatality"]).tables) == ["delay"]


@pytest.mark.parametrize(
    ("read", "message"),
    [
        (lambda out: read_release(out / "elsewhere"), "holds no release"),
        (lambda out: read_release(out, "2024-03-03"), "The nearest is 2024-03-02"),
        (lambda out: read_table(out, "nowcasts"), "Choose from: nowcast"),
        (lambda out: read_table(out, "fatality"), "has a fatality table"),
        (lambda out: read_table(out, "delay", filters=[("horizon", "==", 0)]), "no column horizon"),
    ],
)
def test_asking_for_what_is_not_there_names_the_remedy(tmp_path, read, message):
    publish(tmp_path, "a")
    with pytest.raises(InputError, match=message):
        read(tmp_path)


@pytest.mark.parametrize("replacing", [False, True])
def test_a_kill_at_any_moment_leaves_the_old_release_or_the_new(tmp_path, monkeypatch, replacing):
    out, copies = tmp_path / "out", []
    open_store(out)
    if replacing:
        publish(out, "old")
    copying = False

    def keep_what_a_kill_would_leave(_):
        nonlocal copying
        if not copying:
            copying = True
            copy = tmp_path / str(len(copies))
            copies.append(shutil.copytree(out, copy, ignore=shutil.ignore_patterns("lock")))
            copying = False

    with monkeypatch.context() as patch:
        before_each_change(patch, keep_what_a_kill_would_leave)
        publish(out, "new")
    keep_what_a_kill_would_leave("return")  # Windows flushes no folder, so there the rename is the last change

    seen = []
    for copy in copies:
        assert {path.name for path in copy.rglob("as_of=*")} <= {FOLDER}
        mark = mark_seen_by_nowflow(copy) if list_releases(copy) else None
        was_in_place = (copy / FOLDER).exists()
        assert not was_in_place or mark_seen_by_pandas(copy) == mark
        open_store(copy)
        assert (mark_seen_by_pandas(copy) if (copy / FOLDER).exists() else None) == mark
        assert leftovers(copy) == []
        seen.append((mark, was_in_place))
    stages = [stage for stage, _ in itertools.groupby(seen)]
    assert stages == [*([("old", True), ("old", False)] if replacing else [(None, False)]), ("new", True)]


@pytest.mark.parametrize(("call", "number"), [("fsync", 1), ("fsync", 4), ("replace", 1), ("replace", 2)])
def test_a_full_disk_keeps_the_old_release_and_frees_its_space(tmp_path, monkeypatch, call, number):
    publish(tmp_path, "old")
    calls = itertools.count(1)

    def fill_up(name):
        if name == call and next(calls) == number:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OSError, match=r"could not be written.*No space left"):
        before_each_change(patch, fill_up)
        publish(tmp_path, "new")

    assert mark_seen_by_pandas(tmp_path) == "old"
    assert leftovers(tmp_path) == []


def test_a_file_held_open_for_a_moment_only_delays_the_replacement(tmp_path, monkeypatch):
    publish(tmp_path, "old")
    refusals = [PermissionError(errno.EACCES, "The file is in use")]

    def refuse_once(name):
        if name == "replace" and refusals:
            raise refusals.pop()

    before_each_change(monkeypatch, refuse_once)
    publish(tmp_path, "new")
    assert not refusals
    assert mark_seen_by_pandas(tmp_path) == "new"


def test_a_release_that_stays_open_is_kept_and_named_with_the_remedy(tmp_path, monkeypatch):
    def refuse(name):
        if name == "replace":
            raise PermissionError(errno.EACCES, "Access is denied")

    publish(tmp_path, "old")
    monkeypatch.setattr(store_writing, "_RENAME_PAUSES", [0])
    before_each_change(monkeypatch, refuse)
    with pytest.raises(PermissionError, match=f"{FOLDER} is .* files open. Close that"):
        publish(tmp_path, "new")
    assert (mark_seen_by_pandas(tmp_path), leftovers(tmp_path)) == ("old", [])


def test_a_reader_overtaken_between_two_tables_starts_again(tmp_path, monkeypatch):
    publish(tmp_path, "old")
    read_parquet, replacements = store_reading._read_parquet, ["new"]

    def read_then_replace(*args):
        table = read_parquet(*args)
        if replacements:
            publish(tmp_path, replacements.pop())
        return table

    monkeypatch.setattr(store_reading, "_read_parquet", read_then_replace)
    assert mark_seen_by_nowflow(tmp_path) == "new"


def test_a_weekly_run_racing_backfills_wins_and_readers_never_see_a_mix(tmp_path):
    publish(tmp_path, "first", mode="backfill")
    with ThreadPoolExecutor(4) as pool:
        writes = [
            pool.submit(publish, tmp_path, "live")
            if turn == 6
            else pool.submit(publish, tmp_path, f"backfill {turn}", mode="backfill", replace_live=False)
            for turn in range(12)
        ]
        while not all(write.done() for write in writes):
            assert mark_seen_by_nowflow(tmp_path)

    assert [write.exception() for write in writes] == [None] * 12
    assert mark_seen_by_pandas(tmp_path) == "live"
    assert publish(tmp_path, "late", mode="backfill", replace_live=False) is None


def test_a_folder_refuses_another_case_definition(tmp_path):
    publish(tmp_path, "a")
    with pytest.raises(InputError, match="preset was sivep and is now sinan"):
        publish(tmp_path, "b", NEXT_WEEK, preset="sinan")
    assert list_releases(tmp_path) == [DAY]


def test_files_fetched_by_hand_may_go_on_as_a_dataset_but_not_as_another(tmp_path):
    publish(tmp_path, "a")
    require_same_source(tmp_path, {"preset": "sivep", "dataset": "dengue"})
    publish(tmp_path, "b", NEXT_WEEK, dataset="dengue")
    require_same_source(tmp_path, {"preset": "sivep"})
    with pytest.raises(InputError, match="dataset was dengue and is now zika"):
        require_same_source(tmp_path, {"preset": "sivep", "dataset": "zika"})


def test_a_file_in_the_place_of_the_folder_is_bad_input(tmp_path):
    (tmp_path / "out").write_text("")
    with pytest.raises(InputError, match="Choose another --out"):
        open_store(tmp_path / "out")


def test_a_release_in_the_first_format_still_opens():
    """The fixture, made from simulated cases, stands for users' folders. Never make it again: add a later one."""
    out = Path(__file__).with_name("format_1")
    release = read_release(out)

    assert release.manifest.format_version == 1
    later = {"rt", "alerts", "thresholds", "year_to_date", "causes", "cause_alerts"}
    assert set(release.tables) == set(RELEASE_TABLES) - {"nowcast_weekly", *later}
    for name, table in release.tables.items():
        assert not validate(RELEASE_TABLES[name], table).empty
    assert set(read_table(out, "fatality")["mode"]) == {"live"}
    assert len(read_table(out, filters=[("placed", "==", 0)])) == len(release.tables["nowcast"])
    assert read_previous_alerts(out, date(2025, 7, 5)) is None
    assert release.manifest.title in render_bulletin(release)


def test_a_later_format_is_refused(tmp_path):
    path = publish(tmp_path, "a") / "manifest.json"
    path.write_text(json.dumps({"format_version": 99}))
    with pytest.raises(InputError, match="Upgrade nowflow"):
        read_manifest(tmp_path)


@pytest.mark.parametrize("name", ["manifest.json", "delay.parquet"])
@pytest.mark.parametrize("damage", [Path.unlink, lambda path: path.write_text("cut")])
def test_a_damaged_release_is_named_and_can_be_made_again(tmp_path, name, damage):
    damage(publish(tmp_path, "a") / name)
    with pytest.raises(InputError, match=f"{FOLDER} is damaged"):
        read_release(tmp_path)

    publish(tmp_path, "b")
    assert mark_seen_by_nowflow(tmp_path) == "b"


def test_a_release_whose_file_another_process_holds_open(tmp_path, monkeypatch):
    """Windows refuses to replace it, and other systems do not mind."""
    monkeypatch.setattr(store_writing, "_RENAME_PAUSES", [0])
    held = publish(out := tmp_path / "Vigilância em saúde", "old") / "delay.parquet"
    holding = "import sys; file = open(sys.argv[1], 'rb'); print(flush=True); sys.stdin.read()"
    with subprocess.Popen(
        [sys.executable, "-c", holding, held], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as other:
        other.stdout.readline()
        publish(out, "next", NEXT_WEEK)
        try:
            publish(out, "new")
        except PermissionError as refusal:
            assert os.name == "nt" and "files open. Close that" in str(refusal)
            assert mark_seen_by_nowflow(out) == "old"
        else:
            assert mark_seen_by_nowflow(out) == "new"
    publish(out, "newer")
    assert (mark_seen_by_nowflow(out), list_releases(out), leftovers(out)) == ("newer", [DAY, NEXT_WEEK], [])
