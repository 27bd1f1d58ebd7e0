"""What a web holds, for the modules that FoodWeb is built on, which therefore can't import it."""

from typing import Protocol

from timlab.model.catalogue import Catalogue
from timlab.model.parts import TIM, Effect, Link, Species


class WebContents(Protocol):
    @property
    def species(self) -> Catalogue[Species]: ...

    @property
    def links(self) -> Catalogue[Link]: ...

    @property
    def effects(self) -> Catalogue[Effect]: ...

    @property
    def tims(self) -> Catalogue[TIM]: ...
