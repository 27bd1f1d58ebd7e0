"""The ways to start a web: a file, an example, a generator or nothing."""

from functools import cached_property, partial

import ipywidgets as ipw

from timlab import datasets, examples
from timlab.generate import motifs
from timlab.generate.random_webs import cascade_web, niche_web
from timlab.io import cheddar
from timlab.io.files import File
from timlab.lab.lab import Lab
from timlab.lab.web_look import is_own_file
from timlab.model.web import FoodWeb
from timlab.widgets.builder.web_chooser import WebChooser
from timlab.widgets.opening import open_asking
from timlab.widgets.toolkit.controls import Choice, Entry, button, typed_number, whole_number
from timlab.widgets.toolkit.feedback import Banner, Job
from timlab.widgets.toolkit.markup import Text, row, show
from timlab.widgets.toolkit.transfer import Upload

_MODELS = {"Niche model": niche_web, "Cascade model": cascade_web}


def _is_motif(example: str) -> bool:
    return bool(getattr(examples, example).__module__ == motifs.__name__)


class Starts(ipw.Box):
    def __init__(self, lab: Lab, banner: Banner) -> None:
        self._lab, self._banner = lab, banner
        titled = {getattr(examples, name)().title: name for name in examples.__all__}
        listed = sorted(titled.items(), key=lambda pair: (_is_motif(pair[1]), pair[0]))
        self._published = {str(name): str(x) for name, x in datasets.catalogue()["title"].items()}
        listed += [(f"Real web: {title}", name) for name, title in self._published.items()]
        self._example = Choice("Example", banner, self._open_example, [("choose…", ""), *listed])
        self._source = Text(style="hint")
        self._fetching = Job(banner, self._example, withdraw=lambda _: self._source.say())
        self._model = Choice("Model", banner, options=_MODELS)
        self._size = Entry("Species", banner, value="20")
        self._connectance = Entry("Connectance", banner, value="0.12")
        self._seed = Entry("Seed", banner, value="1")
        generate = button("Generate", banner, self._generate, button_style="primary")
        self._random = row(self._model, self._size, self._connectance, self._seed, generate)
        self._job = Job(banner, self._random, withdraw=None)
        show(self._random, False)
        ways = row(
            Upload("Open file…", banner, self._open, multiple=True),
            Upload("Open cheddar folder…", banner, self._open, only=cheddar.FILES),
            button("New", banner, lambda: self._adopt(FoodWeb())),
            button(
                "Random…", banner, lambda: show(self._random, bool(self._random.layout.display))
            ),
            self._example,
        )
        super().__init__([ways, self._source, self._random])
        self.add_class("timlab-column")

    @cached_property
    def opening(self) -> WebChooser:
        """Made when it is first needed, since it has a third of the builder's controls."""
        chooser = WebChooser(self._banner, self._adopt)
        self.children += (chooser,)
        return chooser

    def _adopt(self, web: FoodWeb) -> None:
        self._stop_opening()
        self._lab.edit(web=web, layout={}, selection=None)

    def _stop_opening(self) -> None:
        self._fetching.cancel()
        self._source.say()
        if "opening" in vars(self):
            self.opening.dismiss()

    def _open(self, name: str, files: list[File]) -> None:
        self._stop_opening()
        if is_own_file(files):
            open_asking(self._lab, self._banner, name, files)
        else:
            self.opening.read(name, files)

    def _open_example(self, name: str) -> None:
        self._example.put("")
        if title := self._published.get(name):
            self._source.say(f"Opening {title}. It is downloaded the first time.")
            self._fetching.submit(partial(datasets.load, name), self._adopt)
        elif name:
            self._adopt(getattr(examples, name)())

    def _generate(self) -> None:
        size, seed = (
            whole_number("Species", self._size.value),
            whole_number("Seed", self._seed.value),
        )
        connectance = typed_number("Connectance", self._connectance.value) or 0.0
        model = _MODELS[self._model.value]
        self._job.submit(lambda: model(size, connectance, seed), self._adopt)
