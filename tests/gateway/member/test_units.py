import subprocess
import sys
from decimal import Decimal, localcontext

import numpy as np
import pytest

from lastgate import gateway
from lastgate.gateway._member.library.units import from_cents, to_cents


@pytest.mark.parametrize(
    "price", [-45.1, "-45.100", Decimal("-4.51e1"), np.float64(-45.1), np.float32(-45.1), np.array(-45.1)]
)
def test_every_spelling_is_exact(price):
    with localcontext(prec=2):
        assert to_cents(price) == -4510
        assert str(from_cents(-4510)) == "-45.10"


@pytest.mark.parametrize(
    "price",
    [0.1 + 0.2, "1.001", "1." + "0" * 40 + "1", "1e-999999999", "1e999999999", float("inf"), "nan", "ten"],
)
def test_nothing_is_rounded(price):
    with pytest.raises(gateway.Refused, match="bad_price"):
        to_cents(price)


@pytest.mark.parametrize("price", [None, True, [1], np.True_, np.array([1.0]), np.complex128(1)])
def test_only_numbers_are_numbers(price):
    with pytest.raises(TypeError):
        to_cents(price)


@pytest.mark.parametrize(
    ("given", "nearest", "down", "up"),
    [
        ({"price": 45.125}, "45.13", "45.12", "45.13"),
        ({"price": np.float32(-45.125)}, "-45.13", "-45.13", "-45.12"),
        ({"price": 0.1 + 0.2}, "0.30", "0.30", "0.30"),
        ({"price": "-0.004"}, "0.00", "-0.01", "0.00"),
        ({"mw": 0.7 - 0.4}, "0.3", "0.3", "0.3"),
        ({"mw": Decimal(10) / 3}, "3.3", "3.3", "3.4"),
        ({"mw": np.int8(100)}, "100.0", "100.0", "100.0"),
        ({"mw": "1e-999999999"}, "0.0", "0.0", "0.0"),
        ({"mwh": 2 / 3}, "0.666667", "0.666666", "0.666667"),
    ],
)
def test_rounding_to_the_tick(given, nearest, down, up):
    with localcontext(prec=2):
        assert str(gateway.to_tick(**given)) == nearest
        assert [str(gateway.to_tick(**given, rounding=way)) for way in ("down", "up")] == [down, up]


@pytest.mark.parametrize("given", [{}, {"price": 1, "mw": 1}, {"mw": np.nan}, {"mw": 1, "rounding": "in"}])
def test_what_has_no_tick_is_an_error(given):
    with pytest.raises((TypeError, ValueError), match=r"one of|must be a number|rounding is"):
        gateway.to_tick(**given)


def test_a_bot_may_work_in_numpy_throughout(play):
    async def scene(alice, bob, operator):
        hour, began = alice.contracts(np.str_("A"), minutes=np.int64(60))[-1], alice.now
        await alice.sleep(np.int64(30), minutes=np.float32(0.5))
        assert (alice.now - began).seconds == 60
        await alice.sell(hour, mw=np.int32(5), price=np.float32(45.1), id=np.str_("mine"))
        [fill] = await bob.basket([gateway.Leg(hour, np.str_("buy"), mw=np.float16(2.5), price=np.uint8(50))])
        assert (fill.price, fill.mw) == (Decimal("45.10"), Decimal("2.5"))
        await operator.operator.cancel_trade(np.int64(fill.trade))
        assert alice.position(hour) == 0

    play(scene)


def test_the_library_loads_on_first_use():
    assert [getattr(gateway, name).__name__ for name in gateway.__all__] == gateway.__all__
    code = "import sys, lastgate.gateway._shared.wire.limits; sys.exit('aiomqtt' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
