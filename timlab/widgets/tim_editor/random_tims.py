"""Adding TIMs at random."""

import ipywidgets as ipw

from timlab.errors import TimlabError
from timlab.generate.random_tims import add_random_tims
from timlab.lab.lab import Lab
from timlab.model.forms import FORMS
from timlab.widgets.toolkit.controls import Choice, Entry, button, required_number, whole_number
from timlab.widgets.toolkit.feedback import Banner
from timlab.widgets.toolkit.markup import Text, row

_MOST = 5000  # Beyond this the canvas and the lists would be of no use.
_HINT = (
    "Each pair of a link and a third species has this chance. Parameters are drawn over their "
    "sliders' ranges. LogLinear and Gompertz TIMs leave the present biomasses' balance alone."
)


class RandomTims(ipw.Box):
    def __init__(self, lab: Lab, banner: Banner) -> None:
        self._lab = lab
        self._chance = Entry("Chance (%)", banner, value="5").add_class("timlab-short")
        self._form = Choice("of a TIM shaped", banner, options=FORMS.items())
        self._form.put(FORMS["Gompertz"])
        self._seed = Entry("Seed", banner, value="1").add_class("timlab-short")
        add = button("Add at random", banner, self._add, button_style="primary")
        clear = button("Delete all TIMs", banner, lambda: lab.edit(web=lab.web.replace(tims=[])))
        super().__init__(
            [row(self._chance, self._form, self._seed, add, clear), Text(_HINT, "hint")]
        )
        self.add_class("timlab-column")

    def _add(self) -> None:
        web, chance = self._lab.web, required_number("The chance", self._chance.value)
        possible = len(web.links) * (len(web.species) - 2)
        if not 0 < chance <= min(100, 100 * _MOST / max(possible, 1)):
            most = min(100, 100 * _MOST / max(possible, 1))
            raise TimlabError(f"The chance is {chance:g}%. Type one above 0 and up to {most:.2g}.")
        seed = whole_number("The seed", self._seed.value)
        more = add_random_tims(web, chance / 100, form=self._form.value, seed=seed)
        if len(more.tims) == len(web.tims):
            raise TimlabError("That drew no new TIM. Raise the chance, or try another seed.")
        self._lab.edit(web=more)
