"""Whether a plan for feeding trials or time series is big enough."""

from typing import NamedTuple

TARGET_POWER = 0.8


class Verdict(NamedTuple):
    sentences: list[str]
    is_enough: bool
