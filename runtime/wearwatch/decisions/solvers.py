"""Whether an exported network or the exact method gives the advice of `pm`, `inspection` and `repair-rate`."""

from enum import StrEnum


class Solver(StrEnum):
    """What a group asks for. `AUTO` goes by the size of the problem and never by a clock, so a replay agrees."""

    AUTO = "auto"  # The network only where the exact method would hold up other assets.
    EXACT = "exact"
    NETWORK = "network"  # Outside the range that it was trained on, the exact method still answers.


class AnsweredBy(StrEnum):
    """What gave an answer: `answered_by` in a section of health."""

    EXACT = "exact"
    NETWORK = "network"
