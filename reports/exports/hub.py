"""What a hubverse hub accepts, as its `tasks.json` says: the columns, their types and their values."""

import json
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date, timedelta
from math import inf
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow

from ...schemas.errors import InputError
from ...schemas.plurals import plural
from ...schemas.tables.keys import ALL_AGES

# R has no longer integer, and hubs are checked in R.
TYPES = {
    "character": pyarrow.string(),
    "double": pyarrow.float64(),
    "integer": pyarrow.int32(),
    "Date": pyarrow.date32(),
}
# Hubs name the same task id in several ways.
_OUR_NAMES = {
    **dict.fromkeys(("origin_date", "forecast_date", "nowcast_date"), "reference_date"),
    "target_date": "target_end_date",
}
_DAYS_OF_A_UNIT = {"day": 1, "week": 7}
_WRITTEN = ("quantile", "sample")
_REMEDY = "Set --hub to the hub's folder, or to its hub-config/tasks.json."


@dataclass(frozen=True)
class HubTask:
    """One of a hub's modelling tasks. `types` are those of the whole hub, as every one of its files must have them."""

    ids: dict[str, list[Any]]  # the values allowed for each task id; none where the task leaves it blank
    required: dict[str, list[Any]]  # those of them that every file must have
    quantiles: list[float]
    samples: int  # the fewest that it takes; 0 if it takes none
    most_samples: float
    required_outputs: frozenset[str]
    values: tuple[float, float]  # the least and the most that a value may be
    period_days: int | None
    types: dict[str, str]
    deadline_days: int  # from a round's date to the day on which it closes
    reference_date: date | None = None  # of the round that the release is for

    def samples_to_send(self, asked: int | None, held: int) -> int:
        """Those asked for, or else the hub's number if it needs them or the release holds enough."""
        needs_samples = "sample" in self.required_outputs or not self.quantiles
        if asked and not self.samples:
            raise InputError("The hub takes no samples for this target. Remove --samples.")
        if asked is None:
            return self.samples if needs_samples or held >= self.samples else 0
        if (asked or needs_samples) and not self.samples <= asked <= self.most_samples:
            most = f"at most {self.most_samples:g}" if self.most_samples < inf else "no upper limit"
            raise InputError(f"The hub takes at least {self.samples} samples, and {most}. Change or remove --samples.")
        return asked


def read_hub_task(path: Path, target: str | None, last_day: str) -> HubTask:
    """The task that has `target`, which may be left out where the hub has one only.

    It is of the first round that is still open after `last_day`, which ends the release's last complete period.
    """
    path = path / "hub-config" / "tasks.json" if path.is_dir() else path
    try:
        config = json.loads(path.read_bytes())
        entries = [(task, each_round) for each_round in config["rounds"] for task in each_round["model_tasks"]]
        types = _column_types([task for task, _ in entries], config.get("output_type_id_datatype", "auto"))
        every_task = [_in_open_round(_task(*entry, types), date.fromisoformat(last_day)) for entry in entries]
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. {_REMEDY}") from None
    except (ValueError, LookupError, TypeError, AttributeError):
        raise InputError(f"{path} is not a hub's tasks.json. {_REMEDY}") from None
    targets = sorted({str(name) for task in every_task for name in task.ids.get("target", [])})
    if targets and (target not in targets if target else len(targets) > 1):
        raise InputError(f"The hub's targets are: {', '.join(targets)}. Choose one with --target.")
    tasks = [task for task in every_task if not (target and targets) or target in task.ids.get("target", [])]
    tasks = [task for task in tasks if task.quantiles or task.samples]
    if not tasks:
        raise InputError("The hub takes neither quantiles nor samples for this target. Choose another with --target.")
    chosen = next(filter(_lists_its_round, tasks), tasks[-1])
    if unwritten := sorted(chosen.required_outputs.difference(_WRITTEN)):
        raise InputError(
            f"The hub requires the output type {unwritten[0]}, which nowflow does not write. Export without --hub, and "
            "add it yourself."
        )
    needed = {name for task in every_task if _lists_its_round(task) for name in task.required.get("target", [])}
    if others := sorted(needed - {target or min(targets, default="")}):
        raise InputError(
            f"The hub requires the target {others[0]} in the same file, and a release has one target. Export each "
            "without --hub, and join them yourself."
        )
    return chosen


def _round_dates(task: HubTask) -> list[str]:
    return next((dates for name, dates in task.ids.items() if _OUR_NAMES.get(name, name) == "reference_date"), [])


def _lists_its_round(task: HubTask) -> bool:
    return str(task.reference_date) in _round_dates(task)


def _in_open_round(task: HubTask, last_day: date) -> HubTask:
    """CDC's hubs close a round before its date, so the last complete week is horizon -1 of the next."""
    if task.deadline_days >= 0:
        return replace(task, reference_date=last_day)
    step = task.period_days or 7
    days = (last_day + timedelta(ahead) for ahead in range(0, 7 - task.deadline_days, step))
    is_open = [day for day in days if day + timedelta(task.deadline_days) >= last_day]
    return replace(task, reference_date=next((day for day in is_open if str(day) in _round_dates(task)), is_open[0]))


def for_hub(table: pd.DataFrame, task: HubTask) -> pd.DataFrame:
    """The rows that the task takes, under its own task ids."""
    table = _from_the_rounds_date(table, task)
    if not task.ids.get("age_group"):
        table = table[table.age_group == ALL_AGES]
    for name, allowed in task.ids.items():
        ours = _OUR_NAMES.get(name, name)
        if len(allowed) == 1 and (ours == "target" or ours not in table):
            table = table.assign(**{name: allowed[0]})
        elif not allowed:
            table = table.assign(**{name: None})
        elif ours not in table:
            raise InputError(f"The hub needs the task id {name}, which a release lacks. Export without --hub.")
        else:
            taken = table[ours].astype("str").isin([str(value) for value in allowed])
            if not taken.any():
                raise InputError(
                    f"The hub takes no {name} of this release, such as {table[ours].iloc[0]}. It lists "
                    f"{', '.join(map(str, allowed[:3]))}, and so on. Export another release, or without --hub."
                )
            table = table[taken].assign(**{name: table[ours][taken]})
    if table.duplicated([*task.ids, "output_type", "output_type_id"]).any():
        raise InputError("The hub's task ids cannot tell these rows apart. Choose places with --level or --region.")
    _require_complete(table, task)
    least, most = task.values
    if not table.value.between(least, most).all():
        raise InputError(f"The hub takes values from {least:g} to {most:g}, so they are no counts. Check --target.")
    return table.reindex(columns=list(task.types))


def _from_the_rounds_date(table: pd.DataFrame, task: HubTask) -> pd.DataFrame:
    last_day, period = table.reference_date.iloc[0], task.period_days or 7
    days = (pd.to_datetime(table.target_end_date) - pd.Timestamp(last_day)).dt.days
    if (task.period_days or task.reference_date != last_day) and (days != period * table.horizon).any():
        raise InputError(f"The hub's periods have {plural(period, 'day')}, and the release's do not. Check --timestep.")
    ahead = ((task.reference_date or last_day) - last_day).days // period
    return table.assign(reference_date=task.reference_date, horizon=table.horizon - ahead)


def _require_complete(table: pd.DataFrame, task: HubTask) -> None:
    """Each required value must come with every combination of the other task ids that the file has."""
    free = [name for name, allowed in task.ids.items() if allowed and _OUR_NAMES.get(name, name) != "target_end_date"]
    texts = table[[*free, "output_type"]].astype("str")
    for name in (name for name in free if task.required[name]):
        for _, written in texts.groupby([other for other in texts if other != name])[name]:
            if absent := [str(value) for value in task.required[name] if str(value) not in set(written)]:
                remedy = "Run with a longer --forecast" if name == "horizon" else "Export every place and age group"
                raise InputError(
                    f"The hub requires the {name} {', '.join(absent[:5])}{' and others' * (len(absent) > 5)}, which "
                    f"this export lacks in some or all rows. {remedy}, with no counts hidden, or leave out --hub."
                )


def typed(table: pd.DataFrame, types: dict[str, str]) -> pyarrow.Table:
    columns = {}
    for name, kind in types.items():
        values = table[name]
        if values.isna().all():
            columns[name] = pyarrow.nulls(len(values), TYPES[kind])
            continue
        if name == "value" and kind == "integer":
            values = values.round()
        elif kind == "character":
            values = values.astype("str")
        try:
            columns[name] = pyarrow.array(values).cast(TYPES[kind])
        except pyarrow.ArrowException:
            raise InputError(f"The hub's {name} is of type {kind}, and ours is not. Export without --hub.") from None
    return pyarrow.table(columns)


def _task(entry: dict[str, Any], its_round: dict[str, Any], types: dict[str, str]) -> HubTask:
    outputs = entry["output_type"]
    levels = outputs.get("quantile", {}).get("output_type_id", {})
    rules = outputs.get("sample", {}).get("output_type_id_params", {})
    limits = [outputs[kind]["value"] for kind in _WRITTEN if kind in outputs]
    due, about = its_round.get("submissions_due", {}), (entry.get("target_metadata") or [{}])[0]
    return HubTask(
        ids={name: _listed(values) for name, values in entry["task_ids"].items()},
        required={name: _listed({"required": values.get("required")}) for name, values in entry["task_ids"].items()},
        quantiles=[float(level) for level in levels.get("required") or _listed(levels)],
        samples=int(rules.get("min_samples_per_task", 1)) if "sample" in outputs else 0,
        most_samples=rules.get("max_samples_per_task", inf),
        required_outputs=frozenset(kind for kind, output in outputs.items() if _is_required(output)),
        values=(
            max((limit.get("minimum", -inf) for limit in limits), default=-inf),
            min((limit.get("maximum", inf) for limit in limits), default=inf),
        ),
        period_days=_DAYS_OF_A_UNIT.get(about.get("time_unit", "")),
        types=types,
        deadline_days=int(due["end"]) if "relative_to" in due else 0,
    )


def _is_required(output: dict[str, Any]) -> bool:
    """Before version 4 of the schema, an output type was required if any of its ids was."""
    older = output.get("output_type_id_params", {}).get("is_required") or output.get("output_type_id", {}).get(
        "required"
    )
    return bool(output.get("is_required", older))


def _column_types(tasks: list[dict[str, Any]], id_type: str) -> dict[str, str]:
    """Each column has the simplest type that holds its values in every task."""
    names = dict.fromkeys(name for task in tasks for name in task["task_ids"])
    types = {
        name: _widest(_type_of(value) for task in tasks for value in _listed(task["task_ids"].get(name, {})))
        for name in names
    }
    outputs = [output for task in tasks for output in task["output_type"].values()]
    ids = [_type_of(value) for output in outputs for value in _listed(output.get("output_type_id", {}))]
    ids += [output["output_type_id_params"]["type"] for output in outputs if "output_type_id_params" in output]
    return types | {
        "output_type": "character",
        "output_type_id": _widest(ids if id_type == "auto" else [id_type]),
        "value": _widest(output["value"]["type"] for output in outputs),
    }


def _listed(values: dict[str, Any]) -> list[Any]:
    both = [*(values.get("required") or []), *(values.get("optional") or [])]
    return [value for value in both if value not in (None, "NA")]


def _type_of(value: object) -> str:
    if isinstance(value, str):
        return "Date" if re.fullmatch(r"\d{4}-\d\d-\d\d", value) else "character"
    return "integer" if isinstance(value, int) else "double"


def _widest(kinds: Iterable[str]) -> str:
    found = set(kinds)
    if found == {"integer", "double"}:
        return "double"
    return found.pop() if len(found) == 1 and found <= set(TYPES) else "character"
