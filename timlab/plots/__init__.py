"""A result in, a bqplot Figure out."""

from timlab.plots.curves import modification
from timlab.plots.dots import indices, total_net_effects
from timlab.plots.extinctions_map import extinctions
from timlab.plots.heat_map import net_effects
from timlab.plots.time_series import dynamics

__all__ = ["dynamics", "extinctions", "indices", "modification", "net_effects", "total_net_effects"]
