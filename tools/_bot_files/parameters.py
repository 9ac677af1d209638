"""A bot's parameters: the keywords of its `main`, after the market."""

import inspect
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from functools import partial
from inspect import Parameter
from typing import Any, Final

from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.tools._bot_files.loading import Main
from lastgate.tools._reading.faults import nearest, quote

_WORDS: Final = {"true": True, "false": False, "none": None}
_KEYWORDS: Final = (Parameter.POSITIONAL_OR_KEYWORD, Parameter.KEYWORD_ONLY)


def read_params(arguments: Sequence[str], bots: Collection[Main]) -> dict[str, list[Any]]:
    """Each `NAME=VALUE,...`, with the values read as the type of that parameter's default."""
    texts = _texts(arguments)
    check_params(texts, bots)
    defaults = {name: each.default for main in bots for name, each in _declared(main).items()}
    return {name: [_value(name, text, defaults.get(name)) for text in own] for name, own in texts.items()}


def has_many(arguments: Sequence[str]) -> bool:
    return any(len(values) > 1 for values in _texts(arguments).values())


def one_setting(arguments: Sequence[str], bots: Collection[Main]) -> dict[str, Any]:
    if has_many(arguments):
        raise BadInput("a live bot takes one value for each --param; `lastgate replay` tries several")
    return {name: value for name, [value] in read_params(arguments, bots).items()}


def check_params(names: Collection[str], bots: Collection[Main]) -> None:
    """Some bot must take each name, and none may lack a value."""
    declared = [(name, each) for main in bots for name, each in _declared(main).items()]
    known = list(dict(declared))
    for name in names:
        if name not in known and not any(map(_takes_any, bots)):
            if guess := nearest(name, known):
                cure = f"did you mean {quote(guess)}?"
            elif known:
                cure = f"it has {', '.join(known)}"
            else:
                cure = "declare it as a keyword, as in `async def main(market, margin=3)`"
            raise BadInput(f"the bot has no parameter {quote(name)}; {cure}")
    for name, each in declared:
        if each.default is Parameter.empty and name not in names:
            raise BadInput(f"the bot's parameter {quote(name)} has no default, so give it a value")


def with_params(main: Main, params: Mapping[str, Any]) -> Main:
    """Of several bots, each gets those that it declares."""
    wanted: Iterable[str] = params if _takes_any(main) else params.keys() & _declared(main)
    return partial(main, **{name: params[name] for name in sorted(wanted)})


def _texts(arguments: Sequence[str]) -> dict[str, list[str]]:
    texts: dict[str, list[str]] = {}
    for argument in arguments:
        name, _, values = (part.strip() for part in argument.partition("="))
        if not name or not values:
            raise BadInput(f"--param is NAME=VALUE or NAME=VALUE,VALUE,...; not {quote(argument)}")
        texts.setdefault(name, []).extend(value.strip() for value in values.split(","))
    return texts


def _declared(main: Main) -> dict[str, Parameter]:
    _, *after_market = inspect.signature(main).parameters.values()
    return {each.name: each for each in after_market if each.kind in _KEYWORDS}


def _takes_any(main: Main) -> bool:
    return any(each.kind is Parameter.VAR_KEYWORD for each in inspect.signature(main).parameters.values())


def _value(name: str, text: str, default: object) -> object:
    if isinstance(default, str):
        return text
    is_number = isinstance(default, int | float | Decimal) and not isinstance(default, bool)
    word = _WORDS.get(text.lower(), text)
    if isinstance(default, bool):
        if not isinstance(word, bool):
            raise BadInput(f"--param {name} is true or false, not {quote(text)}")
        return word
    for kind in (Decimal,) if isinstance(default, Decimal) else (int, float):
        with suppress(ValueError, ArithmeticError):
            return kind(text)
    if is_number and word is not None:
        raise BadInput(f"--param {name} is a number, not {quote(text)}")
    return word
