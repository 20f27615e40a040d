"""Hubverse files, whose columns must have the types that the hub's tasks.json implies."""

import json

import pandas as pd
import pyarrow.parquet as pq
import pytest

from nowflow.reports.exports.files import excerpt_of, export_hubverse
from nowflow.schemas.errors import InputError


def quantiles(value="double", levels=(0.025, 0.5, 0.975)):
    return {"quantile": {"output_type_id": {"required": list(levels)}, "value": {"type": value}}}


def samples(ids, number=3):
    rules = {"type": ids, "min_samples_per_task": number, "max_samples_per_task": number}
    return {"sample": {"output_type_id_params": rules, "is_required": True, "value": {"type": "integer"}}}


def task(outputs, required=None, **ids):
    usual = {"origin_date": ["2021-01-02"], "target": ["cases"], "horizon": [0], "location": ["110001", "110002"]}
    listed = {name: {"required": None, "optional": values} for name, values in (usual | ids).items()}
    listed |= {name: {"required": values, "optional": None} for name, values in (required or {}).items()}
    return {"task_ids": listed, "output_type": outputs}


@pytest.fixture
def export(release, tmp_path):
    def run(*tasks, target=None, number=None, due=None, **config):
        rounds = [{"model_tasks": tasks, "submissions_due": due or {}}]
        (tmp_path / "hub-config").mkdir(exist_ok=True)
        (tmp_path / "hub-config/tasks.json").write_text(json.dumps({"rounds": rounds, **config}))
        hub = tmp_path if tasks else None
        return pq.read_table(export_hubverse(excerpt_of(release), tmp_path / "out.parquet", number, target, hub))

    return run


def types(table, *names):
    return [str(table.schema.field(name).type) for name in names]


def test_without_a_hub_the_types_are_those_of_a_hub_that_takes_the_file(export):
    table = export(number=0)
    assert types(table, "reference_date", "target_end_date") == ["date32[day]"] * 2
    assert types(table, "horizon", "location", "output_type_id", "value") == ["int32", "string", "double", "double"]
    assert types(export(), "output_type_id") == ["string"]


def test_the_file_has_the_hubs_columns_and_only_its_rows(export):
    table = export(task(quantiles("integer"), location=[110001], disease=["dengue"], scenario=None))
    assert types(table, "origin_date", "location", "output_type_id", "value") == [
        "date32[day]",
        "int32",
        "double",
        "int32",
    ]
    assert table.to_pylist()[1] == {
        **{"origin_date": pd.Timestamp("2021-01-02").date(), "target": "cases", "horizon": 0, "location": 110001},
        **{"disease": "dengue", "scenario": None, "output_type": "quantile", "output_type_id": 0.5, "value": 1500},
    }
    assert len(table) == 3


@pytest.mark.parametrize(
    ("outputs", "config", "expected"),
    [
        (samples("integer"), {}, ["int32", "int32"]),
        (quantiles() | samples("integer"), {}, ["double", "double"]),
        (quantiles() | samples("character"), {}, ["string", "double"]),
        (quantiles(), {"output_type_id_datatype": "character"}, ["string", "double"]),
    ],
)
def test_output_types_share_the_simplest_type_that_holds_them(export, outputs, config, expected):
    table = export(task(outputs), **config)
    assert types(table, "output_type_id", "value") == expected
    assert set(table["output_type"].to_pylist()) == set(outputs)


def test_another_task_of_the_hub_widens_the_types_too(export):
    classes = {"pmf": {"output_type_id": {"required": ["up", "down"]}, "value": {"type": "double"}}}
    table = export(task(quantiles("integer")), task(classes, target=["change"]), target="cases")
    assert types(table, "output_type_id", "value") == ["string", "double"]


def test_levels_that_are_not_published_come_from_the_draws(export):
    table = export(task(quantiles(levels=(0.01, 0.5, 0.99)), location=["110001"]))
    assert table["value"].to_pylist() == [1500, 1501, 1502]


@pytest.mark.parametrize(
    ("tasks", "message"),
    [
        ([task(quantiles(), origin_date=["2024-01-06"])], "no origin_date of this release, such as 2021-01-02"),
        ([task(quantiles(), location=["US"])], "no location of this release"),
        ([task(quantiles(), target=["cases", "deaths"])], "cases, deaths. Choose one with --target"),
        ([task(quantiles(), variant=["a", "b"])], "task id variant"),
        ([task(quantiles(), location=None)], "cannot tell these rows apart"),
        ([task(samples("integer", 200))], "does not hold 200 draws"),
        ([task(quantiles(), {"horizon": [0, 7]})], "requires the horizon 7"),
        ([task(quantiles(), {"location": ["110001", "US"]})], "requires the location US"),
        ([task(quantiles() | {"mean": {"is_required": True, "value": {"type": "double"}}})], "output type mean"),
        ([task({"quantile": quantiles()["quantile"] | {"value": {"type": "double", "maximum": 1}}})], "no counts"),
        ([{"task_ids": 3}], "is not a hub's tasks.json"),
    ],
)
def test_what_the_hub_would_reject_is_refused(export, tasks, message):
    with pytest.raises(InputError, match=message):
        export(*tasks)


@pytest.mark.parametrize("number", [0, 2, 4])
def test_the_number_of_samples_keeps_to_the_hubs_limits(export, number):
    with pytest.raises(InputError, match="at least 3 samples, and at most 3"):
        export(task(quantiles() | samples("integer")), number=number)


def test_a_second_required_target_is_refused(export):
    with pytest.raises(InputError, match="requires the target deaths"):
        export(task(quantiles(), {"target": ["cases"]}), task(quantiles(), {"target": ["deaths"]}), target="cases")


@pytest.mark.parametrize(("closes", "round_date", "horizon"), [(-3, "2021-01-09", -1), (2, "2021-01-02", 0)])
def test_the_round_is_the_first_that_is_still_open(export, closes, round_date, horizon):
    ids = {"origin_date": ["2021-01-02", "2021-01-09"], "horizon": [-1, 0], "target_end_date": ["2021-01-02"]}
    table = export(task(quantiles(), **ids), due={"relative_to": "origin_date", "start": -6, "end": closes})
    row = table.to_pylist()[1]
    assert (str(row["origin_date"]), row["horizon"], row["value"]) == (round_date, horizon, 1500)
