"""How much the cages are expected to vary."""

from collections.abc import Callable, Mapping
from functools import partial

import ipywidgets as ipw

from timlab.experiment.cages.planning.noise import Noise
from timlab.widgets.toolkit.controls import Entry, Tick, button, required_number
from timlab.widgets.toolkit.feedback import Banner
from timlab.widgets.toolkit.markup import Text, format_number, row, show

USUAL = Noise(cage=0.1, block=0.1, stocking=0.05, measurement=0.1)
_LABELS = {
    "measurement": "Error in the final amounts (%)",
    "stocking": "Scatter in the stocking (%)",
    "cage": "Rates differ between cages (%)",
    "block": "Rates differ between blocks (%)",
}


def typed_percent(what: str, text: str) -> float:
    return required_number(what, text.removesuffix("%")) / 100


class NoiseControls(ipw.Box):
    def __init__(
        self, banner: Banner, change: Callable[[Noise], None], from_pilot: Callable[[], None]
    ) -> None:
        self._change = change
        self._entries = {
            name: Entry(label, banner, partial(self._typed, name)).add_class("timlab-short")
            for name, label in _LABELS.items()
        }
        self._counts = Tick(
            "Counts also scatter by chance, and can be 0 (Poisson)",
            banner,
            lambda counts: change(self._noise.replace(counts=counts)),
        )
        self._pilot = button("Estimate these from my data", banner, from_pilot)
        self._hint = Text(style="hint")
        super().__init__([row(*self._entries.values()), self._counts, self._hint, row(self._pilot)])
        self.add_class("timlab-column")

    def display(self, noise: Noise, has_pilot: bool) -> None:
        self._noise, details = noise, []
        for name, entry in self._entries.items():
            value = getattr(noise, name)
            entry.put("" if isinstance(value, Mapping) else format_number(100 * value, 3))
            entry.placeholder = "varies" if isinstance(value, Mapping) else ""
            if isinstance(value, Mapping):
                each = ", ".join(f"{species} {100 * x:.3g}" for species, x in value.items())
                details.append(f"{_LABELS[name]}: {each}.")
        self._counts.put(bool(noise.counts))
        guessed = "These are only guesses. Pilot data, read in step 3, can replace them."
        self._hint.say(guessed if noise == USUAL else "", *details)
        show(self._pilot, has_pilot)

    def _typed(self, name: str, text: str) -> None:
        self._change(self._noise.replace(**{name: typed_percent(_LABELS[name], text)}))
