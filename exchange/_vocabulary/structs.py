"""A faster Struct for the few that are written to on the hot path."""

from typing import TypeVar

from msgspec import Struct

S = TypeVar("S", bound=type[Struct])


def quick_to_write(cls: S) -> S:
    """Make a field's assignment four times as fast.

    The interpreter has a shortcut only for classes with the default `__setattr__`. msgspec's own keeps the
    collector informed, which a Struct with `gc=False` does not need.
    """
    assert not cls.__struct_config__.gc and not cls.__struct_config__.frozen
    for name in "__setattr__", "__delattr__":
        setattr(cls, name, getattr(object, name))
    return cls
