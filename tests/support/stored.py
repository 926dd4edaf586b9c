"""Comparing a message with what an earlier release gave."""

import json

import pytest

from wearwatch.formatting import flatten
from wearwatch.messages import encode


def check_holds(message, stored):
    """A later release may add fields, and word its sentences anew."""
    now = dict(flatten(json.loads(encode(message))))
    for key, value in flatten(stored):
        if not (isinstance(value, list) or key.endswith(("reason", "message"))):
            assert now[key] == (pytest.approx(value, 1e-3, 1e-3) if isinstance(value, float) else value), key
