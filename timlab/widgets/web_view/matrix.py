"""A web as a matrix, which stays readable however many links it has."""

from pathlib import Path

import anywidget
import traitlets

from timlab.lab.lab import Lab
from timlab.model.topology import rough_levels
from timlab.plots.colours import level_colours, level_key
from timlab.widgets.toolkit.feedback import Banner
from timlab.widgets.toolkit.watch import Watch


class Matrix(anywidget.AnyWidget):
    _esm = Path(__file__).with_name("matrix.js")
    _css = Path(__file__).with_name("matrix.css")
    graph = traitlets.Dict().tag(sync=True)
    selection = traitlets.List(traitlets.Unicode()).tag(sync=True)

    def __init__(self, lab: Lab, banner: Banner) -> None:
        super().__init__()
        self._lab, self._watch = lab, Watch()
        self.on_msg(banner.guard(lambda _, key, __: self._select(*key)))

    def _select(self, *key: str) -> None:
        self._lab.edit(selection=key[0] if len(key) == 1 else key or None)

    def refresh(self) -> None:
        web, key = self._lab.web, self._lab.selection
        with self.hold_sync():
            if self._watch.changed(web):
                levels = dict(zip(web.species, rough_levels(web).round(9), strict=True))
                names = sorted(web.species, key=lambda name: (levels[name], name.casefold()))
                index = {name: i for i, name in enumerate(names)}
                links = [[index[resource], index[consumer]] for resource, consumer in web.links]
                colours = level_colours(names, (levels[name] for name in names))
                self.graph = {
                    "names": names,
                    "links": links,
                    "colours": list(colours.values()),
                    "levelKey": [list(pair) for pair in level_key(colours).items()],
                }
            self.selection = [key] if isinstance(key, str) else list(key or ())
