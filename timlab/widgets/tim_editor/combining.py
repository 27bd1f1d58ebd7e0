"""The choice of how several TIMs on one link act together."""

from collections import Counter

import ipywidgets as ipw

from timlab.lab.lab import Lab
from timlab.model.web_value import Combination
from timlab.widgets.toolkit.controls import Choice, Entry, required_number
from timlab.widgets.toolkit.feedback import Banner
from timlab.widgets.toolkit.markup import Text, format_number, row, show

_RULES: dict[Combination, tuple[str, str]] = {
    "multiply": ("multiply", "Two TIMs that each halve the feeding leave a quarter of it."),
    "add": ("add up", "Two TIMs that each halve the feeding stop it."),
    "strongest": (
        "give way to the strongest",
        "Two TIMs that each halve the feeding leave half of it.",
    ),
    "antagonistic": (
        "partly mask each other",
        "Two TIMs that each halve the feeding leave {left:.0%} of it. An antagonism of 1 "
        "multiplies them, and a large one keeps only the strongest in each direction.",
    ),
}


class Combining(ipw.Box):
    def __init__(self, lab: Lab, banner: Banner) -> None:
        self._lab = lab
        options = [(words, rule) for rule, (words, _) in _RULES.items()]
        self._rule = Choice(
            "TIMs on one link", banner, lambda x: lab.edit(web=lab.web.replace(combine=x)), options
        )
        self._antagonism = Entry("Antagonism", banner, self._change_antagonism)
        self._meaning = Text(style="hint")
        super().__init__([row(self._rule, self._antagonism), self._meaning])
        self.add_class("timlab-column")

    def refresh(self) -> None:
        web = self._lab.web
        self._rule.put(web.combine)
        self._antagonism.put(format_number(web.antagonism, 6))
        show(self._antagonism, web.antagonism is not None)
        sharing = Counter((tim.link, tim.target) for tim in web.tims.values())
        idle = max(sharing.values(), default=0) < 2
        self._meaning.say(
            _RULES[web.combine][1].format(left=0.5 ** (2 ** (1 / (web.antagonism or 1)))),
            "No two TIMs act on the same thing yet, so this changes nothing." if idle else "",
        )

    def _change_antagonism(self, text: str) -> None:
        antagonism = required_number("The antagonism", text)
        self._lab.edit(web=self._lab.web.replace(antagonism=antagonism))
