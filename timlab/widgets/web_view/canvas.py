"""The drawing of a web, on which species are dragged and links and TIMs are drawn."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import anywidget
import numpy as np
import traitlets

from timlab.lab.lab import Lab
from timlab.model.event_words import duration
from timlab.model.meaning import direction, sentence
from timlab.model.parts import TIM
from timlab.model.topology import link_ends
from timlab.model.web import FoodWeb
from timlab.plots.colours import level_key, web_colours
from timlab.widgets.toolkit.feedback import Banner
from timlab.widgets.web_view.placement import place_species


class _Skeleton:
    """What depends only on who eats whom, and so outlasts the edit of a number."""

    def __init__(self, web: FoodWeb) -> None:
        self._keys = list(web.species), list(web.links)
        self.places, self.colours = place_species(web), web_colours(web)
        self.links = np.column_stack(link_ends(web)).tolist()

    def fits(self, web: FoodWeb) -> bool:
        return self._keys == (list(web.species), list(web.links))


class Canvas(anywidget.AnyWidget):
    """`draws` is "link" or "tim". `draw` gets the first species, then the second or the link."""

    _esm = Path(__file__).with_name("canvas.js")
    _css = Path(__file__).with_name("canvas.css")
    graph = traitlets.Dict().tag(sync=True)
    selection = traitlets.List(traitlets.Unicode()).tag(sync=True)
    draws = traitlets.Unicode().tag(sync=True)

    def __init__(self, lab: Lab, banner: Banner, draws: str, draw: Callable[..., None]) -> None:
        super().__init__(draws=draws)
        self._lab = lab
        self._shown: tuple[object, object] = (None, None)
        self._skeleton: _Skeleton | None = None
        actions: Mapping[str, Any] = {
            "select": lambda *key: lab.edit(selection=_key(key)),
            "delete": lambda *key: lab.edit(web=lab.web.remove(_key(key) or "")),
            "move": self._move,
            "tidy": lambda: lab.edit(layout={}),
            "draw": draw,
        }
        self.on_msg(banner.guard(lambda _, sent, __: actions[sent["action"]](*sent["with"])))

    def _move(self, name: str, x: float, y: float) -> None:
        self._lab.edit(layout={**self._lab.layout, name: (x, y)})

    def refresh(self) -> None:
        lab, key = self._lab, self._lab.selection
        with self.hold_sync():
            if self._shown[0] is not lab.web or self._shown[1] is not lab.layout:
                if self._skeleton is None or not self._skeleton.fits(lab.web):
                    self._skeleton = _Skeleton(lab.web)
                self._shown, self.graph = (lab.web, lab.layout), _graph(lab, self._skeleton)
            self.selection = [key] if isinstance(key, str) else list(key or ())


def _key(names: tuple[str, ...]) -> str | tuple[str, ...] | None:
    return names[0] if len(names) == 1 else names or None


def _graph(lab: Lab, skeleton: _Skeleton) -> dict[str, Any]:
    web = lab.web
    across, levels, crowd = skeleton.places
    top = max(2.0, float(levels.max(initial=1)))
    colours, index = skeleton.colours, {name: i for i, name in enumerate(web.species)}
    nodes = []
    for i, (name, one) in enumerate(web.species.items()):
        x, y = lab.layout.get(name, (float(across[i]), float(levels[i] - 1) / (top - 1)))
        shape = {"kind": str(one.kind), "held": one.held, "crowd": int(crowd[i])}
        nodes.append({"name": name, "x": x, "y": y, "colour": colours[name], **shape})
    return {
        "nodes": nodes,
        "top": top,
        "levelKey": [list(pair) for pair in level_key(colours).items()],
        "links": skeleton.links,
        "effects": [[index[source], index[target]] for source, target in web.effects],
        "tims": [_arrow(web, tim) for tim in web.tims.values()],
    }


def _arrow(web: FoodWeb, tim: TIM) -> dict[str, Any]:
    arrow: dict[str, Any] = {
        "key": list(tim.key),
        "sign": direction(web, tim),
        "text": sentence(web, tim),
    }
    if not tim.is_plain:
        arrow["lag"] = f"lag {duration(web, tim.lag)}" if tim.lag else None
        arrow["sharers"], arrow["modulator"] = list(tim.weights)[1:], tim.modulator
    return arrow
