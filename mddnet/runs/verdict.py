"""What a comparison comes to, in one sentence."""

import numpy as np
import pandas as pd

from mddnet.evaluation.metrics import HEADLINE, LOWER_IS_BETTER
from mddnet.words import few

_NAMES = {"auroc": "AUROC", "mae": "mean absolute error"}


def verdict(differences: pd.DataFrame) -> str:
    """From ``differences.csv``, by AUROC or mean absolute error."""
    pairs = differences[differences["paired"].astype(bool) & differences["metric"].isin(HEADLINE.values())]
    if (pairs := pairs.dropna(subset="difference")).empty:
        return "These runs cannot be ranked, since no two were scored on the same people and folds."
    a_leads = (pairs["difference"] > 0) ^ pairs["metric"].isin(LOWER_IS_BETTER)
    sign = np.sign(pairs["difference"]).replace(0, 1)
    pairs = pairs.assign(
        better=pairs["run_a"].where(a_leads, pairs["run_b"]),
        worse=pairs["run_b"].where(a_leads, pairs["run_a"]),
        lead=pairs["difference"].abs(),
        least=np.minimum(sign * pairs["low"], sign * pairs["high"]),
        most=np.maximum(sign * pairs["low"], sign * pairs["high"]),
    )
    clear = pairs[pairs["least"] > 0]
    if clear.empty:
        top = pairs.loc[pairs["lead"].idxmax()]
        return (
            f"No run is clearly better than another: the largest lead in {_NAMES[top['metric']]}, that of "
            f"{top['better']} over {top['worse']}, is {top['lead']:.2f} "
            f"(95% interval {top['least']:.2f} to {top['most']:.2f})."
        )
    best = clear.groupby("better")["lead"].agg(["size", "sum"]).sort_values(["size", "sum"]).index[-1]
    wins, rivals = clear[clear["better"] == best], pairs[(pairs["run_a"] == best) | (pairs["run_b"] == best)]
    narrowest = wins.loc[wins["lead"].idxmin()]
    others = sorted({*rivals["run_a"], *rivals["run_b"]} - {best, *wins["worse"]})
    return (
        f"{best} is clearly better than {few(list(wins['worse']))}, by {'at least ' * (len(wins) > 1)}"
        f"{narrowest['lead']:.2f} in {_NAMES[narrowest['metric']]} (95% interval {narrowest['least']:.2f} to "
        f"{narrowest['most']:.2f})" + (f", but not clearly better than {few(others)}." if others else ".")
    )
