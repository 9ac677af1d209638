import subprocess
import sys
from decimal import Decimal, localcontext

import numpy as np
import pytest

from lastgate import gateway
from lastgate.gateway._member.library.units import from_cents, to_cents


@pytest.mark.parametrize("price", [-45.1, "-45.100", Decimal("-4.51e1"), np.float64(-45.1)])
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


@pytest.mark.parametrize("price", [None, True, [1]])
def test_only_numbers_are_numbers(price):
    with pytest.raises(TypeError):
        to_cents(price)


def test_the_library_loads_on_first_use():
    assert [getattr(gateway, name).__name__ for name in gateway.__all__] == gateway.__all__
    code = "import sys, lastgate.gateway._shared.wire.limits; sys.exit('aiomqtt' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
