"""Inputs in, outputs and state changes out. No sockets, files or clock."""

from wearwatch.engine.batch import Outputs
from wearwatch.engine.core import Engine
from wearwatch.engine.groups import Group
from wearwatch.engine.rejections import Cause, Rejection
from wearwatch.engine.state import AssetState

__all__ = ["AssetState", "Cause", "Engine", "Group", "Outputs", "Rejection"]
