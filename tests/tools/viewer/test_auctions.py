from lastgate.clearing._events import OwnAward
from lastgate.gateway._member.session import Account, Mirror
from lastgate.tools._viewer.panels.positions import holdings
from support import CASES


async def test_the_curves_and_where_they_cross(viewing):
    async with viewing(CASES / "auctions/lecture-day-ahead") as user:
        user.type("space", "6", "z")
        await user.sees("DA · Tue 11:00-12:00 · A", "● price 37.50", "sold 995.0 MW", "[6 Auctions]")
        assert user.screen().count("●") == 2


async def test_a_market_without_auctions_has_no_such_page(day, viewing):
    async with viewing(day) as user:
        assert "Auctions" not in user.screen()
        user.type("6")
        await user.sees("This market has no auctions.")


def test_an_award_is_in_the_position():
    account = Account(Mirror())
    account.apply(OwnAward("m", "IDA", "A", 0, 3_600_000, -6000, 6000))
    [holding] = holdings(None, account).values()
    assert (holding.intraday_kw, holding.bilateral_kw) == (-6000, 0)
