"""BitePy loading and traversing a CSV of orders. It runs in the peers' environment, and prints JSON.

`load_s` is from the CSV file, and `traverse_s` is the C++ engine alone. With `--trades` it counts its trades.
"""

import json
import sys
from time import process_time

import bitepy
import pandas as pd

began = process_time()
orders = pd.read_csv(sys.argv[1])
for column in "start", "transaction", "validity":
    orders[column] = pd.to_datetime(orders[column], utc=True, format="ISO8601")
counting = "--trades" in sys.argv
simulation = bitepy.Simulation(
    orders["start"].min(),
    orders["start"].max() + pd.Timedelta(hours=1),
    log_transactions=counting,
    only_traverse_lob=True,
)
simulation.add_df_to_orderqueue(orders)
loaded = process_time()
simulation.run_one_day(True)
figures = {"load_s": loaded - began, "traverse_s": process_time() - loaded}
if counting:
    trades = simulation.get_transactions()
    figures |= {"trades": len(trades), "mw": round(float(trades["volume"].sum()), 1)}
print(json.dumps(figures))
