"""A prediction in sentences, with changes in per cent."""

import math

import numpy as np
import xarray as xr

from timlab.errors import TimlabError, count, suggest

_SURE, _PROBABLE = 0.95, 0.8
_NEGLIGIBLE = 0.001
_TIMES_FROM = math.log(10)


def at_end(result: xr.Dataset) -> xr.Dataset:
    return result.isel(time=-1) if "time" in result.dims else result


def format_change(change: float) -> str:
    """A change in ln B as "+12%", "×30" or "lost", to two digits."""
    if math.isnan(change):
        return "unknown"
    if math.isinf(change):
        return "lost" if change < 0 else "no limit"
    if change >= _TIMES_FROM:
        return f"×{_two_digits(math.exp(min(change, 700)))}"
    if abs(change) < _NEGLIGIBLE / 2:
        return "0%"
    return ("+" if change > 0 else "−") + _percent(change)


def format_chance(chance: float) -> str:
    if math.isnan(chance):
        return "unknown"
    if 0 < chance < 0.01:
        return "under 1%"
    return "over 99%" if 0.99 < chance < 1 else f"{chance:.0%}"


def describe_change(result: xr.Dataset, species: str) -> str:
    """What a prediction says of one species: in the long run, or at the last of its times."""
    names = result["species"].to_numpy().tolist()
    if species not in names:
        raise TimlabError(f"The prediction has no species '{species}'. {suggest(species, names)}")
    own = at_end(result).sel(species=species)
    median, low, high, up, lost = (
        float(own[name]) for name in ("median", "low", "high", "chance_up", "chance_lost")
    )
    if math.isnan(median):
        return f"There is no prediction for {species}, because no run reached the end."
    if lost == 1:
        return f"{species} is lost{' in every draw' if result.attrs.get('varied') else ''}."
    if median == -math.inf:
        return f"{species} is likely to be lost, as it is in {format_chance(lost)} of the draws."
    risk = f" It is lost in {format_chance(lost)} of the draws." if lost else ""
    if max(abs(low), abs(high)) < _NEGLIGIBLE:
        amount = "doesn't change" if low == high == 0 else "changes by less than 0.1%"
        return f"{species} {amount}.{risk}"
    if format_change(low) == format_change(high):
        return f"{species} {_movement(median, 'rises', 'falls')}.{risk}"
    spread = f"90% range {format_change(low)} to {format_change(high)}"
    if low == -math.inf:
        spread = f"90% range from its loss to {format_change(high)}"
    change = own["change"].to_numpy()
    down = float((change < 0).sum() / (~np.isnan(change)).sum())
    if max(up, down) >= _SURE:
        return f"{species} {_movement(median, 'rises', 'falls')} ({spread}).{risk}"
    if abs(median) < _NEGLIGIBLE:
        return f"{species} most likely changes little ({spread}).{risk}"
    way = f"rises in {format_chance(up)}" if median > 0 else f"falls in {format_chance(down)}"
    if max(up, down) >= _PROBABLE:
        movement = _movement(median, "rises", "falls")
        return f"{species} probably {movement} ({spread}). It {way} of the draws.{risk}"
    return (
        f"{species} could go either way. It {way} of the draws, and the middle estimate is "
        f"{format_change(median)} ({spread}).{risk}"
    )


def describe_draws(result: xr.Dataset) -> str:
    """What the ranges come from, and how the draws fared."""
    counts = result.attrs
    if not counts["varied"] and (result["low"] == result["high"]).all():
        return "Nothing in this web is assumed or has an error, so there is no range."
    sentences = [f"The ranges come from {count(counts['used'], 'plausible web')}."]

    if counts["losing_species"]:
        sentences.append(f"A species is lost in {counts['losing_species']:,} of them.")
    if counts["cycling"]:
        sentences.append(
            f"In {counts['cycling']:,}, biomass keeps rising and falling, and its mean is used."
        )
    return " ".join([*sentences, "The ranges reflect the stated spreads, and are no guarantee."])


def _movement(change: float, up: str, down: str) -> str:
    if change == math.inf:
        return "is present only with the events, or grows without limit"
    if change >= _TIMES_FROM:
        return f"{up} to {format_change(change)[1:]} times what it would have been"
    amount = _percent(change) if abs(change) >= _NEGLIGIBLE else "less than 0.1%"
    return f"{up if change > 0 else down} by {amount}"


def _percent(change: float) -> str:
    percent = abs(100 * math.expm1(change))
    if change < 0 and percent >= 99.5:  # A fall of 100% would read as a loss.
        return f"{min(percent, 99.9):.1f}%"
    return f"{percent:.1f}%" if percent < 1 else f"{_two_digits(percent)}%"


def _two_digits(number: float) -> str:
    rounded = float(f"{number:.2g}")
    return f"{rounded:,.0f}" if 10 <= rounded < 1e7 else f"{rounded:.2g}"
