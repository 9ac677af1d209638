"""The peer's half of balancing.py: a case as JSON on standard input, the result on the last line out."""

import json
import sys
from time import perf_counter

import numpy as np
import pypsa


def clear(case: dict) -> pypsa.Network:
    network = pypsa.Network()
    zones = list(case["needs"])
    network.add("Bus", zones)
    network.add("Load", zones, bus=zones, p_set=[kw / 1000 for kw in case["needs"].values()])
    buses, signs, cents, kw = map(np.array, zip(*case["offers"], strict=True))
    network.add(
        "Generator", [f"o{number}" for number in range(len(kw))], bus=buses, p_nom=kw / 1000,
        p_min_pu=np.minimum(signs, 0), p_max_pu=np.maximum(signs, 0), marginal_cost=cents / 100,
    )  # fmt: skip
    sources, sinks, forward_kw, backward_kw = map(np.array, zip(*case["borders"], strict=True))
    network.add(
        "Link", [f"b{number}" for number in range(len(sinks))], bus0=sources, bus1=sinks,
        p_nom=forward_kw / 1000, p_min_pu=-backward_kw / forward_kw,
    )  # fmt: skip
    network.optimize(solver_name="highs", io_api="direct", log_to_console=False)
    return network


def main() -> None:
    case = json.load(sys.stdin)
    seconds = []
    for _ in range(1 + int(sys.argv[1])):
        began = perf_counter()
        network = clear(case)
        seconds.append(perf_counter() - began)
    prices = {zone: round(100 * price) for zone, price in network.buses_t.marginal_price.iloc[0].items()}
    result = {"seconds": seconds[1:], "cost_cents": round(100 * network.objective), "prices_cents": prices}
    print("\n" + json.dumps(result))


if __name__ == "__main__":
    main()
