"""Typed, frozen records, which are checked as they come in from a file or a program."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Self, TypeVar

import numpy as np
import pydantic

from timlab.errors import TimlabError, suggest
from timlab.model.catalogue import Frozen

V = TypeVar("V")

Text = pydantic.StrictStr
Flag = pydantic.StrictBool
Whole = pydantic.StrictInt
Number = Annotated[float, pydantic.Strict(), pydantic.AllowInfNan(False)]
Positive = Annotated[Number, pydantic.Field(gt=0)]
NotNegative = Annotated[Number, pydantic.Field(ge=0)]
ByName = Annotated[Mapping[Text, V], pydantic.AfterValidator(Frozen)]


def plain(value: Any) -> Any:
    """The same value, in the types that JSON has."""
    if isinstance(value, Mapping):
        return {name: plain(item) for name, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value


class Checked(pydantic.BaseModel, Mapping[str, Any]):
    """Its attributes are typed, and have defaults.

    It is also a mapping of just the fields that were given, as plain values. That is what a file
    holds, and what `lab.plan`, `lab.fits` and a sheet's choices have always been to programs.
    """

    model_config = pydantic.ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @classmethod
    def of(cls, given: object, where: str) -> Self:
        """From a mapping. `where` names it in a refusal."""
        if isinstance(given, cls):
            return given
        if not isinstance(given, Mapping):
            raise TimlabError(f"`{where}` is {given!r:.60}. Give a mapping, or {{}}.")
        data = plain(given)
        try:
            return cls.model_validate(data)
        except pydantic.ValidationError as error:
            raise TimlabError(cls._explain(error, data, where)) from None

    @classmethod
    def _explain(cls, error: pydantic.ValidationError, data: Any, where: str) -> str:
        # A value that fits no member of a union has an error for each. The deepest says most.
        fault = max(error.errors(), key=lambda fault: len(_path(data, fault["loc"])))
        name = ".".join([where, *_path(data, fault["loc"])])
        if fault["type"] == "extra_forbidden":
            known = cls._keys_at(fault["loc"][:-1])
            fix = suggest(fault["loc"][-1], known, otherwise="Remove it.")
            return f"timlab has no setting `{name}`. {fix}"
        if fault["type"] == "missing":
            return f"`{name}` lacks '{fault['loc'][-1]}'. Add it."
        reason = fault["msg"].removeprefix("Value error, ").replace("Input should", "It should")
        return f"`{name}` can't be {fault['input']!r:.60}. {reason.rstrip('.')}."

    @classmethod
    def _fields(cls) -> dict[str, str]:
        """Each attribute's name, by its key in a file."""
        return {field.alias or name: name for name, field in cls.model_fields.items()}

    @classmethod
    def _keys_at(cls, path: tuple[int | str, ...]) -> list[str]:
        if not path:
            return list(cls._fields())
        inner = cls.model_fields[cls._fields()[str(path[0])]].annotation
        if isinstance(inner, type) and issubclass(inner, Checked):
            return inner._keys_at(path[1:])
        return []

    def updated(self, **changes: Any) -> Self:
        """A checked copy, with these attributes changed."""
        keys = {name: key for key, name in self._fields().items()}
        changed = {keys.get(name, name): value for name, value in changes.items()}
        return self.of({**self, **changed}, type(self).__name__.lower())

    def __iter__(self) -> Iterator[str]:  # type: ignore[override]
        return (key for key, name in self._fields().items() if name in self.model_fields_set)

    def __len__(self) -> int:
        return len(self.model_fields_set)

    def __getitem__(self, key: str) -> Any:
        name = self._fields().get(key)
        if name not in self.model_fields_set:
            raise KeyError(key)
        return plain(getattr(self, name))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Mapping) and plain(self) == plain(other)

    def __or__(self, other: Mapping[str, Any]) -> dict[str, Any]:
        return {**self, **other}

    def __ror__(self, other: Mapping[str, Any]) -> dict[str, Any]:
        return {**other, **self}

    def copy(self) -> dict[str, Any]:  # type: ignore[override]
        return dict(self)

    def __repr__(self) -> str:
        return repr(dict(self))

    __str__ = __repr__


def _path(data: Any, location: tuple[int | str, ...]) -> list[str]:
    """The steps of pydantic's location that are in the data. The rest name members of unions."""
    steps = []
    for step in location:
        in_mapping = isinstance(data, dict) and step in data
        in_list = isinstance(data, list) and isinstance(step, int) and step < len(data)
        if in_mapping or in_list:
            data = data[step]
            steps.append(str(step))
    return steps


def as_value_error(check: Any, **arguments: Any) -> None:
    """Run one of timlab's own checks inside a record, so that its refusal names the record."""
    try:
        check(**arguments)
    except TimlabError as error:
        raise ValueError(str(error)) from None
