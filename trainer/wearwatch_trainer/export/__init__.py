"""Writing exported models. `export.graphs` needs torch, so it is imported on its own."""

from wearwatch_trainer.export.folder import ExportedGraph, check_destination, write_bundle

__all__ = ["ExportedGraph", "check_destination", "write_bundle"]
