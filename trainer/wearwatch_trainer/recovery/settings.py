"""The bounds and priors of a `recovery` model. The defaults are Komninos and others' Table 2."""

import math
import re

import msgspec

from wearwatch.errors import InputError, excerpt


class Settings(msgspec.Struct, frozen=True, kw_only=True):
    """Recovery is normal with location mu and scale sigma, truncated to `lower` and `upper`."""

    lower: float = 0.4
    upper: float = 1.0
    mean_prior: tuple[float, float] = (0.4, 0.9)  # mu is uniform between these...
    sd_prior: tuple[float, float] = (0.01, 0.2)  # ...and sigma between these.
    draws: int = 1000  # In each chain.
    repeat_factor: float = 1.0
    life_spread: float | None = None


def choose_settings(
    lower: float = 0.4,
    upper: float = 1.0,
    mean_prior: str | None = None,
    sd_prior: str | None = None,
    draws: int = 1000,
    repeat_factor: float = 1.0,
    life_spread: float | None = None,
) -> Settings:
    """From the options of `train recovery`. A prior that is not given stretches with the bounds."""
    if not -1 <= lower < upper <= 2:
        raise InputError(
            "--lower and --upper bound the recovery, where 0 is no gain and 1 is as good as new. "
            "Give two rising numbers from -1 to 2."
        )
    if not 0 < repeat_factor <= 1 or not 0 <= (life_spread or 0.0) <= 2:
        raise InputError("--repeat-factor must be above 0 and at most 1, and --life-spread from 0 to 2.")
    width = upper - lower
    means = _span(mean_prior, "--mean-prior") or (lower, round(upper - width / 6, 6))
    deviations = _span(sd_prior, "--sd-prior") or (round(width / 60, 6), round(width / 3, 6))
    if means[0] < lower or means[1] > upper:
        raise InputError(
            f"--mean-prior reaches past the bounds of the recovery, {lower:g} to {upper:g}. Narrow it, or move "
            "--lower or --upper."
        )
    if deviations[0] <= 0:
        raise InputError("--sd-prior must begin above 0, as in 0.01,0.2.")
    return Settings(
        lower=lower,
        upper=upper,
        mean_prior=means,
        sd_prior=deviations,
        draws=draws,
        repeat_factor=repeat_factor,
        life_spread=life_spread,
    )


def _span(text: str | None, option: str) -> tuple[float, float] | None:
    if text is None:
        return None
    try:
        low, high = map(float, re.split(r"[,;:\s]+", text.strip()))
    except ValueError:
        low = high = math.nan
    if not (low < high and math.isfinite(high - low)):
        raise InputError(
            f"{option} {excerpt(text)} must be two rising numbers with decimal points, as in 0.1,0.9."
        )
    return low, high
