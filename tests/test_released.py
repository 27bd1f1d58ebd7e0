"""Programs written against a release keep working."""

import ast
import inspect
from pathlib import Path

import pytest

import timlab as tl
from tests import api_page

RELEASED = (Path(__file__).parent / "data/released_api.txt").read_text("utf-8").splitlines()


def parameters(signature):
    """The positional names in order, every default by name, and whether others are taken."""
    found = ast.parse(f"def f{signature.replace('<factory>', '...')}: pass").body[0].args
    positional = [one.arg for one in found.args]
    defaults = [None] * (len(positional) - len(found.defaults)) + found.defaults
    names = positional + [one.arg for one in found.kwonlyargs]
    texts = [value and ast.unparse(value) for value in defaults + found.kw_defaults]
    return positional, dict(zip(names, texts, strict=True)), bool(found.vararg)


def test_every_released_name_argument_and_default_is_still_there():
    assert len(RELEASED) > 300
    for line in RELEASED:
        check(line)


def check(line):
    name, bracket, arguments = line.partition("(")
    *owners, last = name.split(".")
    owner = tl
    for step in owners:
        owner = getattr(owner, step)
    if inspect.isclass(owner) and not bracket:
        assert last in api_page.members(owner), line
        return
    item = getattr(owner, last)
    if not bracket:
        return
    order, defaults, takes_more = parameters(bracket + arguments)
    order_now, defaults_now, takes_more_now = parameters(api_page.called("", item))
    assert order_now[: len(order)] == order and takes_more_now >= takes_more, line
    for argument, default in defaults.items():
        assert argument in defaults_now and default in (None, defaults_now[argument]), line
    if any(defaults_now[argument] is None for argument in defaults_now.keys() - defaults.keys()):
        pytest.fail(f"{line} has a new argument with no default")
