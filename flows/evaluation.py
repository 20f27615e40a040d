"""How past releases turned out."""

from pathlib import Path

from ..schemas.settings import Settings
from ..tasks.evaluation import publish_scores, score_releases
from ..tasks.progress import name_run, say
from ..tasks.source import read_source, take_extract
from .common import label_of, pipeline, settings_from


@pipeline("nowflow-evaluation")
def evaluation_flow(settings: Settings | Path) -> Path:
    """Score past releases against what has been reported since, and publish the scores."""
    settings = settings_from(settings)
    name_run(f"{label_of(settings)} evaluation")
    say("Reading the source")
    extract = take_extract(read_source(settings), settings.as_of, settings)
    return publish_scores(score_releases(extract, settings), settings)
