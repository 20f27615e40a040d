"""Nowcasts: of the total, then of each group of places, and then all of them together."""

from ..models.nowcasting import stages
from ..models.nowcasting.replays import with_published_record
from ..models.nowcasting.result import Nowcast
from ..schemas.extract import Causes
from .running.memory import return_freed_memory
from .running.step import step
from .running.workers import Job, counted_thread_map


@step
def fit_total_nowcast(triangles: stages.Prepared) -> stages.TotalNowcast:
    return stages.fit_total(triangles, counted_thread_map)


@step
def fit_nowcasts(job: Job) -> stages.Outcomes:
    return job.call(stages.fit_group, job.group, job.mapper)


@step
def combine_nowcasts(fits: list[stages.Outcomes], total: stages.TotalNowcast, triangles: stages.Prepared) -> Nowcast:
    return_freed_memory()
    return stages.assemble_nowcast(triangles, total, fits)


@step
def replay_earlier_dates(nowcast: Nowcast, triangles: stages.Prepared, causes: Causes | None) -> Nowcast:
    return with_published_record(nowcast, triangles, causes if causes and causes.is_filter else None)
