"""Sensor histories from files: C-MAPSS text, or any table with a row per sample."""

from wearwatch.ingest.histories.many_files import read_histories
from wearwatch.ingest.histories.one_file import ASSET_COLUMNS, asset_names
from wearwatch.ingest.histories.records import Histories, History, Layout, natural_order

__all__ = [
    "ASSET_COLUMNS",
    "Histories",
    "History",
    "Layout",
    "asset_names",
    "natural_order",
    "read_histories",
]
