"""One auction, from its file to its results. Nothing is written unless it clears."""

from pathlib import Path

from lastgate.clearing._reserves import Outcome, Unsolved, clear
from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.tools._reading.faults import BadFile
from lastgate.tools._reserves.awards_folder import refuse_another_market, write_market
from lastgate.tools._reserves.chart import write_chart
from lastgate.tools._reserves.source import Delivery, read_auction
from lastgate.tools._reserves.tables import write_tables


def run_auction(path: Path, directory: Path) -> tuple[Outcome, Delivery]:
    auction, delivery = read_auction(path)
    try:
        outcome = clear(auction)
    except BadInput as error:
        raise BadFile(path, str(error)) from None
    except Unsolved as error:
        raise BadFile(path, f"the solver gave up ({error}); look for figures far out of scale") from None
    market = directory / "market"
    try:
        refuse_another_market(market)
        market.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise BadFile(directory, f"cannot write there: {error.strerror or error}") from None
    write_market(market, auction, outcome, delivery)
    write_tables(directory, outcome)
    write_chart(directory / "equilibria.html", auction, outcome, delivery)
    return outcome, delivery
