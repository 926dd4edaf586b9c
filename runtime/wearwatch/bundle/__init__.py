"""Exported models: a manifest, checksummed files and ONNX sessions."""

from wearwatch.bundle.folder import Bundle, open_bundle, shipped_models
from wearwatch.bundle.manifest import (
    FORMAT_VERSION,
    MANIFEST_FILE,
    Manifest,
    ModelInput,
    Probe,
    Training,
    hash_files,
)
from wearwatch.bundle.sessions import Device, Graph

__all__ = [
    "FORMAT_VERSION",
    "MANIFEST_FILE",
    "Bundle",
    "Device",
    "Graph",
    "Manifest",
    "ModelInput",
    "Probe",
    "Training",
    "hash_files",
    "open_bundle",
    "shipped_models",
]
