from pathlib import Path
from typing import Annotated

import typer

from lastgate.tools._cli import app


@app.command()
def check(folder: Annotated[Path, typer.Argument(help="A market folder.")]) -> None:
    """List all of a market folder's faults at once, and the rows that the market will refuse."""
    import sys

    from lastgate.exchange._vocabulary.errors import BadInput
    from lastgate.tools._folder.foresight import foresight
    from lastgate.tools._folder.loader import Loader
    from lastgate.tools._folder.missing_inputs import missing_inputs
    from lastgate.tools._reading.faults import Findings, counted, printable
    from lastgate.tools._replay.console import progress_bar
    from lastgate.tools._replay.run import folder_feed
    from lastgate.tools._results import SIMULATED_DAY
    from lastgate.tools._results.refusals import Refusals

    findings = Findings()
    loader = Loader(folder, findings)
    market = loader.load()
    for warning in (*market.warnings, *foresight(market)):
        print(f"warning: {warning}", file=sys.stderr)
    if faults := findings.faults.told():
        raise BadInput("\n".join([*faults, f"{counted(len(faults), 'fault')} to mend."]))
    for path, count in loader.counts.items():
        print(f"{printable(path.name)}: {counted(count, 'row')}")
    refusals = Refusals()
    with progress_bar("Trying the rows") as progress:
        for events in folder_feed(market, progress):
            refusals.take(events)
    for line in (*[SIMULATED_DAY] * market.rules.simulated, *refusals.lines("will be refused")):
        print(line)
    has_orders = any(count for path, count in loader.counts.items() if path.name.lower().startswith("orders"))
    for lack in missing_inputs(market, has_orders):
        print(f"It lacks {lack}.")
    size = f"{counted(len(market.rules.zones), 'zone')}, {counted(len(market.members), 'member')}"
    refused = f" But the market will refuse {counted(refusals.total(), 'row')}." * bool(refusals.total())
    print(f"No faults: {size}.{refused}")
