"""The tables in which a run's findings are written."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.metrics import roc_auc_score

from mddnet.features.connectome import edge_ends
from mddnet.features.layout import Layout
from mddnet.models.cpm_svr.networks import NETWORKS, EdgeRows, Networks
from mddnet.models.cpm_svr.selection import p_values, partial_correlation
from mddnet.settings import Task

_GROUPS = {"control": 0, "mdd": 1}


def edge_names(edges: np.ndarray, layout: Layout) -> dict[str, np.ndarray]:
    nodes = np.array(layout["nodes"])
    first, second = edge_ends(len(nodes))
    return {"node_a": nodes[first[edges]], "node_b": nodes[second[edges]]}


def edge_table(
    shares: Mapping[int, np.ndarray], consensus: np.ndarray, saved: np.ndarray, r: np.ndarray, layout: Layout
) -> pd.DataFrame:
    """Every edge ever chosen: the most often chosen first, and of those the strongest.

    ``shares`` maps a sign to each edge's share of fits. ``consensus`` and ``saved`` are each edge's sign, and ``r``
    is its correlation with the target over everyone.
    """
    parts = []
    for sign, network in ((1, "positive"), (-1, "negative")):
        edges = np.flatnonzero((shares[sign] > 0) | (saved == sign))
        columns = {"share": shares[sign][edges], "consensus": consensus[edges] == sign, "saved": saved[edges] == sign}
        parts.append(pd.DataFrame({**edge_names(edges, layout), "network": network, **columns, "r": r[edges]}))
    return pd.concat(parts).sort_values(["share", "r"], key=np.abs, ascending=False, ignore_index=True)


def node_table(layout: Layout) -> pd.DataFrame:
    x, y, z = np.array([place or [np.nan] * 3 for place in layout["mni_mm"]], dtype=float).T
    return pd.DataFrame({"node": layout["nodes"], "hemisphere": layout["hemispheres"], "x": x, "y": y, "z": z})


def network_table(predictions: pd.DataFrame, diagnosis: Mapping[str, float], task: Task) -> pd.DataFrame:
    """Each network's and the dummy's held-out figures, as means over repeats: for all, and within each group."""
    groups = {"all": predictions}
    if task == "regression":
        known = predictions["subject"].map(diagnosis)
        groups |= {name: predictions[known == code] for name, code in _GROUPS.items() if (known == code).any()}
    score = _classification_figures if task == "classification" else _regression_figures
    rows = []
    for group, table in groups.items():
        repeats = [repeat for _, repeat in table.groupby("repeat")]
        for network in (*NETWORKS, "dummy"):
            figures = pd.DataFrame([score(one["target"].to_numpy(), one[network].to_numpy()) for one in repeats])
            rows.append({"network": network, "group": group, "people": table["subject"].nunique(), **figures.mean()})
    return pd.DataFrame(rows)


def confounder_tables(
    people: EdgeRows, confounders: Mapping[str, np.ndarray], networks: Networks, layout: Layout
) -> dict[str, pd.DataFrame]:
    """Each confounder against the target and the networks' strengths, and against each of their edges.

    For sex, coded 1 for female, Pearson's r is the point-biserial correlation.
    """
    wholes = {"target": people.target} | {f"{name} network": networks.strength(people.edges, name) for name in NETWORKS}
    summary, by_edge = [], []
    for confounder, values in confounders.items():
        known = np.isfinite(values)
        if known.sum() < 3 or np.ptp(values[known]) == 0:
            continue
        common = {"confounder": confounder, "people": int(known.sum())}
        for against, whole in wholes.items():
            if np.ptp(whole[known]) > 0:
                r, p = stats.pearsonr(values[known], whole[known])
                summary.append({**common, "against": against, "r": r, "p": p})
        if len(networks.chosen):
            edges = people.edges[:, networks.chosen][known]
            r, freedom = partial_correlation(edges, values[known], np.empty((len(edges), 0)))
            p = p_values(r, freedom)
            figures = {"r": r, "p": p, "p_fdr": stats.false_discovery_control(p)}
            by_edge.append(pd.DataFrame({**common, **edge_names(networks.chosen, layout), **figures}))
    tables = {"cpm_confounders": pd.DataFrame(summary)} if summary else {}
    return tables | ({"cpm_edge_confounders": pd.concat(by_edge, ignore_index=True)} if by_edge else {})


def _regression_figures(target: np.ndarray, prediction: np.ndarray) -> dict[str, float]:
    varies = np.ptp(target) > 0
    return {
        "pearson": np.corrcoef(target, prediction)[0, 1] if varies and np.ptp(prediction) > 0 else np.nan,
        "mae": np.abs(prediction - target).mean(),
        "r2": 1 - np.square(prediction - target).mean() / target.var() if varies else np.nan,
    }


def _classification_figures(target: np.ndarray, probability: np.ndarray) -> dict[str, float]:
    both, right = np.ptp(target) > 0, (probability >= 0.5) == target
    return {
        "balanced_accuracy": (right[target == 1].mean() + right[target == 0].mean()) / 2 if both else np.nan,
        "auroc": roc_auc_score(target, probability) if both else np.nan,
        "brier": np.square(probability - target).mean(),
    }
