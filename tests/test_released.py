"""Programs written against a release keep working."""

import ast
import dataclasses
import inspect
import re
from pathlib import Path

import pytest

import timlab as tl

RELEASED = (Path(__file__).parent / "data/released_api.txt").read_text("utf-8").splitlines()


def called(name, function):
    parameters = [
        one.replace(annotation=one.empty)
        for one in inspect.signature(function).parameters.values()
        if one.name != "self" and not one.name.startswith("_")
    ]
    text = f"{name}{inspect.Signature(parameters)}".replace(", *)", ")")
    return re.sub(r"<(?:class|function) '?(?:[\w.]+\.)?(\w+)[^>]*>", r"\1", text)


def members(kind):
    ours = [vars(base) for base in kind.__mro__ if base.__module__.startswith("timlab")]
    names = {name for own in ours for name in [*own, *inspect.get_annotations(kind)]}
    names |= {f.name for f in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else set()
    for name in sorted(name for name in names if not name.startswith("_")):
        member = getattr(kind, name, None)
        yield called(name, member) if inspect.isroutine(member) and callable(member) else name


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
        assert last in members(owner), line
        return
    item = getattr(owner, last)
    if not bracket:
        return
    order, defaults, takes_more = parameters(bracket + arguments)
    order_now, defaults_now, takes_more_now = parameters(called("", item))
    assert order_now[: len(order)] == order and takes_more_now >= takes_more, line
    for argument, default in defaults.items():
        assert argument in defaults_now and default in (None, defaults_now[argument]), line
    if any(defaults_now[argument] is None for argument in defaults_now.keys() - defaults.keys()):
        pytest.fail(f"{line} has a new argument with no default")
