"""The controls under the builder's tables, which add to them from lists or from a file."""

from functools import partial
from typing import Any

import ipywidgets as ipw

from timlab.errors import TimlabError
from timlab.io.files import File
from timlab.io.layers import read_effects, read_traits
from timlab.lab.lab import Lab
from timlab.model.parts import Effect, Link
from timlab.widgets.builder.web_files import read_asking
from timlab.widgets.toolkit.controls import Choice, Entry, button, typed_number
from timlab.widgets.toolkit.feedback import Banner
from timlab.widgets.toolkit.markup import row
from timlab.widgets.toolkit.transfer import Upload


class AddTraits(ipw.Box):
    def __init__(self, lab: Lab, banner: Banner) -> None:
        def read(file: File, **options: Any) -> None:
            lab.edit(web=read_traits(lab.web, file, **options))

        def receive(_: str, files: list[File]) -> None:
            read_asking(banner, partial(read, files[0]))

        super().__init__([Upload("Add masses from a table…", banner, receive)])

    def refresh(self) -> None:
        pass


class _AddPair(ipw.Box):
    def __init__(self, lab: Lab, banner: Banner, *labels: str) -> None:
        super().__init__()
        self.lab, self.ends = lab, [Choice(label, banner) for label in labels]
        self.add_class("timlab-column")

    def refresh(self) -> None:
        names = sorted(self.lab.web.species, key=str.casefold)
        for end in self.ends:
            end.offer([("a species…", ""), *names])

    def pair(self) -> tuple[str, str]:
        if blank := [end.description for end in self.ends if not end.value]:
            raise TimlabError(f"Choose a species for '{blank[0]}' first.")
        return self.ends[0].value, self.ends[1].value


class AddLink(_AddPair):
    def __init__(self, lab: Lab, banner: Banner) -> None:
        super().__init__(lab, banner, "Resource", "is eaten by")
        add = button("Add link", banner, lambda: lab.edit(web=lab.web.add(Link(*self.pair()))))
        self.children = [row(*self.ends, add)]


class AddEffect(_AddPair):
    def __init__(self, lab: Lab, banner: Banner) -> None:
        super().__init__(lab, banner, "Effect of", "on")
        self._strength = Entry("Strength (below 0 for competition)", banner)

        def receive(_: str, files: list[File]) -> None:
            read_asking(banner, partial(self._read, files[0]))

        actions = [
            button("Add effect", banner, self._add),
            button("Remove effect", banner, self._remove),
            Upload("Add a layer from a file…", banner, receive),
        ]
        self.children = [row(*self.ends, self._strength), row(*actions)]

    def _size(self) -> float | None:
        return typed_number("The strength", self._strength.value)

    def _add(self) -> None:
        self.lab.edit(web=self.lab.web.add(Effect(*self.pair(), strength=self._size())))

    def _remove(self) -> None:
        self.lab.edit(web=self.lab.web.remove(self.lab.web.effects[self.pair()]))

    def _read(self, file: File, **options: Any) -> None:
        self.lab.edit(web=read_effects(self.lab.web, file, strength=self._size(), **options))
