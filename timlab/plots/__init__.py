"""A result in, a bqplot Figure out. Each also has `save`, `png` and `to_matplotlib`."""

from timlab.plots.cage_fits import fitted_cages
from timlab.plots.curves import modification
from timlab.plots.dots import total_net_effects
from timlab.plots.extinctions_map import extinctions
from timlab.plots.fits import fitted_response, fitted_series, residuals
from timlab.plots.forest import indices
from timlab.plots.heat_map import net_effects
from timlab.plots.power_curves import power_curves
from timlab.plots.predictions import predicted_changes, predicted_course
from timlab.plots.rankings import importance, ranking
from timlab.plots.raw_amounts import amounts
from timlab.plots.replicate_power import series_power, trial_power
from timlab.plots.responses import exposure, motifs, stress
from timlab.plots.study_panels import study
from timlab.plots.sweeps import stability_map, sweep
from timlab.plots.time_series import dynamics
from timlab.plots.traits import net_effects_against

__all__ = [
    "amounts",
    "dynamics",
    "exposure",
    "extinctions",
    "fitted_cages",
    "fitted_response",
    "fitted_series",
    "importance",
    "indices",
    "modification",
    "motifs",
    "net_effects",
    "net_effects_against",
    "power_curves",
    "predicted_changes",
    "predicted_course",
    "ranking",
    "residuals",
    "series_power",
    "stability_map",
    "stress",
    "study",
    "sweep",
    "total_net_effects",
    "trial_power",
]
