"""Every public name has a numpydoc docstring, and its example runs."""

import doctest
import inspect

import numpy as np
import pandas as pd
import pytest
from numpydoc.docscrape import get_doc_object
from numpydoc.validate import Validator, validate

import timlab as tl

# An extended summary and See Also are optional, and the summary starts on the line of the quotes.
OPTIONAL = {"ES01", "SA01", "GL01"}


def public_names():
    names = {f"timlab.{name}": getattr(tl, name) for name in tl.__all__}
    for module in [item for item in names.values() if inspect.ismodule(item)]:
        names |= {f"{module.__name__}.{name}": getattr(module, name) for name in module.__all__}
    return {name: item for name, item in names.items() if callable(item)}


def is_method(member):
    """To `inspect`, a cached property is a routine too."""
    return inspect.isroutine(member) and callable(member)


def public_methods():
    methods = {}
    for kind in filter(inspect.isclass, PUBLIC.values()):
        for base in kind.__mro__:
            if base.__module__.startswith("timlab"):
                for name in vars(base):
                    if not name.startswith("_") and is_method(getattr(base, name)):
                        methods[f"{base.__module__}.{base.__name__}.{name}"] = getattr(base, name)
    return methods


PUBLIC = public_names()
METHODS = public_methods()
EVERYTHING = PUBLIC | METHODS


class PublicValidator(Validator):
    """Arguments that start with an underscore are no part of the interface."""

    def __init__(self, obj_name):
        super().__init__(obj_name)

    @property
    def signature_parameters(self):
        return tuple(name for name in super().signature_parameters if not name.startswith("_"))


def address(name):
    return f"{EVERYTHING[name].__module__}:{name.rpartition('.')[2]}"


@pytest.mark.parametrize("name", EVERYTHING, ids=address)
def test_the_docstring_is_valid_numpydoc(name):
    allowed = OPTIONAL | {"EX01"} if name in METHODS else OPTIONAL
    errors = validate(get_doc_object(EVERYTHING[name]), PublicValidator)["errors"]
    assert [error for error in errors if error[0] not in allowed] == []


def test_no_reader_hides_its_options():
    functions = filter(inspect.isfunction, PUBLIC.values())
    hiding = [one.__name__ for one in functions if "reading" in inspect.signature(one).parameters]
    assert hiding == []


WITH_EXAMPLES = [name for name, item in EVERYTHING.items() if ">>>" in (item.__doc__ or "")]


@pytest.mark.parametrize("name", WITH_EXAMPLES, ids=address)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"tl": tl, "np": np, "pd": pd}
    text = inspect.getdoc(EVERYTHING[name])
    example = doctest.DocTestParser().get_doctest(text, names, name, None, 0)
    flags = doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS
    outcome = doctest.DocTestRunner(optionflags=flags).run(example)
    assert outcome.attempted > 0
    assert outcome.failed == 0
