"""Why an input did not count."""

from dataclasses import dataclass
from enum import StrEnum


class Cause(StrEnum):
    MALFORMED = "malformed"
    UNKNOWN_TOPIC = "unknown_topic"
    UNKNOWN_ASSET = "unknown_asset"
    REPEATED = "repeated"  # Harmless: it counted the first time.
    LATE = "late"
    REFUSED = "refused"  # Well formed, but it makes no sense for this asset now.
    INTERNAL = "internal"


class Refusal(Exception):
    def __init__(self, cause: Cause, message: str) -> None:
        super().__init__(message)
        self.cause = cause


@dataclass(frozen=True)
class Rejection:
    position: int  # Of the input in its batch.
    cause: Cause
    message: str
