"""Sensor histories from files and folders: C-MAPSS text, or any table with a row for each sample or reading."""

from wearwatch.ingest.folders import files_in, natural_order
from wearwatch.ingest.histories.columns import ASSET_COLUMNS
from wearwatch.ingest.histories.many_files import read_histories
from wearwatch.ingest.histories.naming import asset_names
from wearwatch.ingest.histories.records import Histories, History, Layout

__all__ = [
    "ASSET_COLUMNS",
    "Histories",
    "History",
    "Layout",
    "asset_names",
    "files_in",
    "natural_order",
    "read_histories",
]
