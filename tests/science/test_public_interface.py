"""Everything in `hhdma_core.__all__` has a docstring in NumPy style that keeps up with its signature."""

import inspect
import re
from functools import cached_property

import pytest

import hhdma_core

PUBLIC = {name: value for name in hhdma_core.__all__ if callable(value := getattr(hhdma_core, name))}
CLASSES = [name for name, value in PUBLIC.items() if inspect.isclass(value)]
FUNCTIONS = [name for name in PUBLIC if name not in CLASSES]


def sections(value):
    """Return the text of each section of the value's own docstring, by its title."""
    _, *parts = re.split(r"^(\w+)\n-{3,}\n", inspect.cleandoc(value.__doc__ or ""), flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def described(value, titles=("Parameters", "Attributes")):
    """Return the names in these sections that head an entry with a description, as in "low, high : float"."""
    text = "\n".join(sections(value).get(title, "") for title in titles)
    heads = re.findall(r"^(\S.*)\n {4}\S", text, flags=re.MULTILINE)
    return {name.strip(" *") for head in heads for name in head.partition(" : ")[0].split(",")}


def parameters(value):
    if value is hhdma_core.AmbiguousFile:  # It has only the built-in constructor of a warning.
        return set()
    if value is hhdma_core.sigmoid:  # SymPy gives its functions the signature (*args).
        return {"x"}
    return set(inspect.signature(value).parameters)


def public_members(cls):
    """Return the names of the public methods and properties that the class has from this package."""
    kinds = property | cached_property | classmethod | staticmethod
    return {
        name
        for base in cls.__mro__
        if base.__module__.startswith("hhdma_core")
        for name, member in vars(base).items()
        if not name.startswith("_") and (inspect.isfunction(member) or isinstance(member, kinds))
    }


@pytest.mark.parametrize("name", PUBLIC)
def test_the_docstring_begins_with_a_sentence(name):
    # A data class without a docstring gets its signature as one, which has no full stop.
    assert inspect.cleandoc(PUBLIC[name].__doc__ or "").partition("\n\n")[0].endswith(".")


@pytest.mark.parametrize("name", PUBLIC)
def test_every_parameter_is_described(name):
    assert parameters(PUBLIC[name]) - described(PUBLIC[name]) == set()


@pytest.mark.parametrize("name", PUBLIC)
def test_every_described_parameter_exists(name):
    assert described(PUBLIC[name], ["Parameters"]) - parameters(PUBLIC[name]) == set()


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_has_a_returns_section_unless_it_returns_none(name):
    returns_none = inspect.signature(PUBLIC[name]).return_annotation is None
    assert ("Returns" in sections(PUBLIC[name])) != returns_none


@pytest.mark.parametrize("name", CLASSES)
def test_every_public_method_and_property_is_described(name):
    cls = PUBLIC[name]
    assert {each for each in public_members(cls) - described(cls) if not inspect.getdoc(getattr(cls, each))} == set()
