"""Reading a source before its flow starts, while Prefect's server and the large libraries load."""

import threading
from concurrent.futures import Future

from ..schemas.settings import Settings
from ..schemas.source_settings import SourceSettings
from ..storage import Source, read_source

_READINGS: dict[str, Future[Source]] = {}


def start_reading(settings: Settings) -> Future[Source]:
    reading = _READINGS[_key(settings)] = Future()

    def read() -> None:
        try:
            reading.set_result(read_source(settings))
        except Exception as error:
            reading.set_exception(error)

    # An executor's thread would keep an interrupted command alive until the whole file is read.
    threading.Thread(target=read, daemon=True).start()
    return reading


def finish_reading(settings: Settings) -> Source:
    """The reading that was started ahead is handed over once, so a retry reads afresh."""
    reading = _READINGS.pop(_key(settings), None)
    return reading.result() if reading else read_source(settings)


def _key(settings: Settings) -> str:
    return settings.model_dump_json(include=set(SourceSettings.model_fields))
