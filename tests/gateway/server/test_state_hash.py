"""The state hash depends on the state alone: not on a snapshot or the journal's JSON that it came through."""

import gzip
from contextlib import closing
from types import SimpleNamespace
from typing import Any

from msgspec import NODEFAULT, Struct, inspect, json
from msgspec.structs import replace

from kit.rig import RULES
from lastgate.exchange._vocabulary import commands as c
from lastgate.exchange._vocabulary.rules import FORMAT, OPERATOR, IntradayRules, RecordedRules
from lastgate.gateway._server.sequencing import Script, Sequencer
from lastgate.gateway._server.sequencing.sequencer import State
from lastgate.gateway._server.store.journal import Journal, decode_record
from lastgate.gateway._shared.wire.codec import ALL_COMMANDS, encode
from lastgate.tools._folder import load
from support import CASES, HOUR, ROOT, at

GROUPS = "auctions", "rules", "settlement"


def played(folder):
    """A folder's records as a server makes them, each with the hash that it then has."""
    sequencer = Sequencer(folder.rules)
    script, arrived = Script(folder.standing, folder.rows, sequencer), False
    sequencer.advance(folder.first_ms)
    while not arrived:
        arrived = script.fast_forward(folder.last_ms + 1, 1 + len(folder.rows) // 20)
        yield sequencer.close(capacity_pairs=100).record, sequencer.state_hash()


def replayed(rules, records):
    sequencer = Sequencer(rules)
    for record in records:
        sequencer.replay(record)
        yield record, sequencer.state_hash()


def check(rules, steps):
    """Goes through JSON and a snapshot at every step. Returns the kinds of command that it met."""
    sequencer, kinds = Sequencer(rules), set()
    for record, state_hash in steps:
        sequencer.replay(decode_record(encode(record)))
        assert sequencer.state_hash() == state_hash
        saved, sequencer = sequencer.save(), Sequencer(rules)
        sequencer.load(saved)
        assert sequencer.save() == saved
        kinds |= {type(entry.command) for entry in record.entries}
    return kinds


def recorded_day():
    """The kinds that only an imported folder or an upgrade brings."""
    rules = replace(
        RULES, intraday=IntradayRules(matching="hit"), recorded=RecordedRules(book=True, trades=True)
    )
    rows = [
        (at("08:00"), OPERATOR, c.Upgrade("", FORMAT)),
        (at("08:01"), "ash", c.RecordedOrder("r", "A", HOUR, "sell", 4000, 3000, execution="aon")),
        (at("08:02"), "ash", c.RecordedOrder("s", "A", HOUR, "sell", 4100, 3000, initial="q")),
        (at("08:03"), "birch", c.RecordedFill("", "A", "ash", "s", 1000)),
        (at("08:04"), "birch", c.Print("", "B", HOUR, "ash", 4200, 1000)),
    ]
    return SimpleNamespace(rules=rules, standing=[], rows=rows, first_ms=rows[0][0], last_ms=rows[-1][0])


def test_with_every_kind_of_command(tmp_path):
    kinds = set()
    for stored in ROOT.glob("tests/formats/*/journal.sqlite.gz"):
        (state := tmp_path / stored.parent.name).mkdir()
        (state / "journal.sqlite").write_bytes(gzip.decompress(stored.read_bytes()))
        with closing(Journal(state)) as journal:
            kinds |= check(journal.rules, replayed(journal.rules, journal.records()))
    cases = [path.parent for group in GROUPS for path in CASES.glob(f"{group}/*/market.toml")]
    for folder in recorded_day(), *map(load, cases):
        kinds |= check(folder.rules, played(folder))
    assert kinds == set(ALL_COMMANDS)


def hazards(kind, where, seen):
    """Places where two equal states could be written in two ways."""
    match kind:
        case inspect.SetType() | inspect.FrozenSetType():
            yield f"{where} has no order"
        case inspect.AnyType() | inspect.FloatType():
            yield f"{where} may come back as another type"
        case inspect.StructType() | inspect.NamedTupleType() | inspect.DataclassType():
            if kind.cls not in seen:
                seen.add(kind.cls)
                for field in kind.fields:
                    place = f"{kind.cls.__name__}.{field.name}"
                    yield from hazards(field.type, place, seen)
                    if isinstance(kind, inspect.StructType) and not is_left_out_alike(kind, field):
                        yield f"{place} is left out only while it is the very default"
        case _:
            inner = [getattr(kind, name, None) for name in ("item_type", "key_type", "value_type", "type")]
            for each in filter(None, (*inner, *getattr(kind, "types", ()), *getattr(kind, "item_types", ()))):
                yield from hazards(each, where, seen)


def is_left_out_alike(kind, field):
    """Whether the default, and a copy of it that has been through JSON, are written alike."""
    if not kind.cls.__struct_config__.omit_defaults or field.default is NODEFAULT:
        return True
    required = {other.name: 0 for other in kind.fields if other.required}
    copy = json.decode(encode(field.default), type=type(field.default))
    return encode(kind.cls(**required)) == encode(kind.cls(**required, **{field.name: copy}))


def test_no_type_in_the_state_has_two_ways_to_be_written():
    known = "Link.susceptance may come back as another type"  # but the gate makes it a float
    assert list(hazards(inspect.type_info(State), "State", set())) == [known]


class Careless(Struct, omit_defaults=True):
    names: set[str]
    share: float
    extra: Any = None
    stage: str = "bid"
    kw: int = 1000
    unit: str = ""


def test_a_type_that_has_is_found_however_deep_it_lies():
    found = hazards(inspect.type_info(dict[str, list[tuple[int, Careless | None]]]), "", set())
    assert [text.split()[0] for text in found] == [
        f"Careless.{name}" for name in ("names", "share", "extra", "stage", "kw")
    ]
