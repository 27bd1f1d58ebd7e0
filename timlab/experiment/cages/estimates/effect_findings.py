"""Treatment effects in plain sentences."""

import numpy as np
import pandas as pd

from timlab.errors import join
from timlab.experiment.cages.estimates.effect_rows import (
    MIXTURE,
    MODIFICATION,
    REPLACEMENT,
    why_no_estimate,
)
from timlab.experiment.cages.estimates.wording import (
    comparison,
    holm_caveat,
    name_at,
    names_at,
    percent_change,
    percent_range,
)
from timlab.experiment.cages.rows import Row, rows_of
from timlab.experiment.inference.welch import ALPHA

_LESS_OR_MORE = ("less", "more")
_UNCLEAR = ", but the direction is unclear"


def effect_findings(effects: pd.DataFrame) -> list[str]:
    """One for each row, the clearest first."""
    tests = effects.attrs.get("tests")
    return [
        _on_row(row) + holm_caveat(*told_p_values(row), tests)
        for row in sorted(rows_of(effects), key=_importance)
    ]


def _leads_with_average(row: Row) -> bool:
    """Not if one other thing clearly changes it. At the baselines of several, it is one corner."""
    is_conditional = row.modified and len(row.background) == 1
    return not is_conditional and not np.isnan(row.average_p)


def told_p_values(row: Row) -> tuple[float, float]:
    return (row.average_p, row.average_p_holm) if _leads_with_average(row) else (row.p, row.p_holm)


def _importance(row: Row) -> tuple[float, ...]:
    p, p_holm = np.nan_to_num(told_p_values(row), nan=1)
    nothing = np.isnan(row.estimate) and np.isnan(row.p)
    # Whoever crosses a consumer with a modifier is asking about the modification.
    order = 0 if row.kind == MODIFICATION and p < ALPHA else len(row.high)
    return nothing, p >= ALPHA, row.focal in row.high, p_holm >= ALPHA, order, p


def _on_row(row: Row) -> str:
    if np.isnan(row.estimate) and np.isnan(row.p):
        what = "effect" if len(row.high) == 1 else "combined effect"
        names = join(row.high) if row.low == row.high else names_at(row.high, row.low)
        reason = why_no_estimate(row.note_codes)
        return f"The {what} of {names} on {row.focal} can't be estimated, because {reason}."
    if row.kind == REPLACEMENT:
        swap = f"{names_at(row.high)}, rather than {names_at(row.low)}"
        return f"With {row.source} in place of {row.modifier} ({swap}), {_outcome(row)}."
    if row.kind == MIXTURE:
        than = " than the average of the two alone predicts"
        return f"With {join(row.high)} mixed, {_outcome(row, than)}."
    if len(row.high) == 1:
        return _on_main_effect(row)
    if row.kind == MODIFICATION and row.ratio > 0 and np.isfinite(row.ratio_high):
        return _on_feeding(row)
    return _on_interaction(row)


def _where(row: Row) -> str:
    return f" in cages with {names_at(row.background)}" if row.background else ""


def _ended(
    row: Row, percent: float, low: float, high: float, than: str, caveat: str = _UNCLEAR
) -> str:
    """Such as 'kelp ended 73% lower (95% interval 12% to 92% lower)'."""
    relative = " relative to the start" if row.focal in row.high else ""
    change = f"{row.focal} ended {percent_change(percent)}{relative}{than}"
    if abs(percent) < 1e-6:
        change = f"{row.focal} ended no higher or lower{relative}{than}"
    if np.isnan(low):
        identical = "identical-replicates" in row.note_codes.split()
        reason = "the replicates are identical" if identical else "there are too few replicates"
        return f"{change}, with no interval because {reason}"
    unclear = caveat if low <= 0 <= high else ""
    return f"{change}{unclear} (95% interval {percent_range(low, high)})"


def _outcome(row: Row, than: str = "", caveat: str = _UNCLEAR) -> str:
    if not np.isnan(row.estimate):
        return _ended(row, row.percent, row.percent_low, row.percent_high, than, caveat)
    fell = row.ci_low == -np.inf
    bound = row.percent_high if fell else row.percent_low
    if row.p < ALPHA:
        change = f"at least {percent_change(bound)}{than}"
    else:
        change = (
            f"anywhere from far {'lower' if fell else 'higher'} to {percent_change(bound)}{than}"
        )
    if len(row.high) > 1:
        reason = "it ended at 0 throughout one treatment"
    elif fell:
        limit = "at least" if row.p < ALPHA else "anything up to"
        return (
            f"{row.focal} always ended at 0{than}. Allowing for chance, the true amount is "
            f"{limit} {percent_change(bound)} (95% bound)"
        )
    else:
        reason = f"it always ended at 0 with {names_at(row.low)}"
    return f"{row.focal} ended {change} (95% bound). There is only a bound because {reason}"


def _on_main_effect(row: Row) -> str:
    cause = comparison(row.source, row.low[row.source], row.high[row.source])
    if _leads_with_average(row):
        ends = row.average_percent_low, row.average_percent_high
        average = _ended(row, row.average_percent, *ends, " overall")
        at_baseline = percent_change(row.percent)
        if not np.isnan(row.p):
            at_baseline += f" ({percent_range(row.percent_low, row.percent_high)})"
        return (
            f"With {cause}, {average}. That is the average over the levels of "
            f"{join(row.background)};{_where(row)}, the change was {at_baseline}."
        )
    return f"With {cause}, {_outcome(row, _where(row))}."


def _on_feeding(row: Row) -> str:
    cause = comparison(row.modifier, row.low[row.modifier], row.high[row.modifier])
    change, low, high = (100 * (x - 1) for x in (row.ratio, row.ratio_low, row.ratio_high))
    interval = percent_range(low, high, _LESS_OR_MORE)
    if low <= -100:
        interval = f"from {percent_change(high, _LESS_OR_MORE)} to none at all"
    unclear = _UNCLEAR if low <= 0 <= high else ""
    sentence = (
        f"With {cause}, the feeding of {row.source} on {row.focal} was "
        f"{percent_change(change, _LESS_OR_MORE)}"
        f"{_where(row)}{unclear} (95% interval {interval})."
    )
    if row.mirrored and not unclear:
        sentence += (
            f" It could equally be {row.source} changing the effect of {row.modifier}, since one "
            "test covers both."
        )
    return sentence


def _on_interaction(row: Row) -> str:
    together = f"{names_at(row.high, row.low)} together"
    if len(row.high) > 2:
        than = " than their effects alone and in smaller combinations predict"
        return f"With {together}, {_outcome(row, than + _where(row))}."
    outcome = _outcome(row, f" than their separate effects predict{_where(row)}", caveat="")
    source, modifier = (
        f"the starting amount of {name}" if name == row.focal else name
        for name in (row.source, row.modifier)
    )
    if not row.p < ALPHA:
        return (
            f"It is unclear whether the effect of {source} on {row.focal} depends on {modifier}: "
            f"with {together}, {outcome}."
        )
    sentence = (
        f"The effect of {source} on {row.focal} depended on {modifier}: with {together}, {outcome}."
    )
    if np.isfinite([row.percent_before, row.percent_after]).all():
        low, high = row.low[row.modifier], row.high[row.modifier]
        cause = comparison(row.source, row.low[row.source], row.high[row.source])
        sentence += (
            f" With {cause}, it ended {percent_change(row.percent_before)} in cages with "
            f"{name_at(row.modifier, low)}, and {percent_change(row.percent_after)} in cages with "
            f"{name_at(row.modifier, high, low)}."
        )
    return sentence
