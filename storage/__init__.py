"""Reading sources, and the store of releases."""

from .source import Source
from .source_reader import read_source
from .store_layout import list_releases
from .store_reading import read_manifest, read_release, read_table

__all__ = ["Source", "list_releases", "read_manifest", "read_release", "read_source", "read_table"]
