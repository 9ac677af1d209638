"""Settlement: from the operator's feed alone to every member's money.

`consumer` files the feed by period and contract, and `settle` turns one period's events into its amounts.
"""

from lastgate.clearing._settlement.bill import activation_cents
from lastgate.clearing._settlement.consumer import Key, Settlement
from lastgate.clearing._settlement.daily_fees import DailyFee
from lastgate.clearing._settlement.energy import awarded_cents, awarded_wh, to_cents, to_wh
from lastgate.clearing._settlement.ledger import OPERATOR_ACCOUNTS
from lastgate.clearing._settlement.open_energy import Basis
from lastgate.clearing._settlement.period import Period
from lastgate.clearing._settlement.recovery import unrecovered_cents
from lastgate.clearing._settlement.settle import Settled
from lastgate.clearing._settlement.statement import AMOUNTS, FLOORS, Share, Statement, StatementRow

__all__ = [
    "AMOUNTS",
    "FLOORS",
    "OPERATOR_ACCOUNTS",
    "Basis",
    "DailyFee",
    "Key",
    "Period",
    "Settled",
    "Settlement",
    "Share",
    "Statement",
    "StatementRow",
    "activation_cents",
    "awarded_cents",
    "awarded_wh",
    "to_cents",
    "to_wh",
    "unrecovered_cents",
]
