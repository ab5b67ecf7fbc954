"""What a trained CNN uses: integrated gradients by frequency and electrode pair, and CBAM's attention."""

from itertools import combinations
from typing import cast

import numpy as np
import pandas as pd
import torch

from mddnet.features.layout import Layout, has_power, n_pairs
from mddnet.models.base import Findings
from mddnet.models.neural.module import NetworkModule
from mddnet.models.pmswc_cnn.inputs import PmswcInput
from mddnet.models.pmswc_cnn.network import InceptionCbam
from mddnet.models.pmswc_cnn.pair_network import PairNetwork

_PATH_STEPS = 16


def integrated_gradients(learner: NetworkModule, features: torch.Tensor, baseline: torch.Tensor) -> torch.Tensor:
    """Each value's share of output(features) - output(baseline); all three are (parts, frequencies, cells).

    The output is the ensemble's mean logit or z-score, and the path is straight in the normalised input
    (Sundararajan et al. 2017).
    """
    inputs = cast(PmswcInput, learner.inputs)
    start, end = inputs.normalised(torch.stack([baseline, features]).to(learner.device))
    shares = (torch.arange(_PATH_STEPS, device=learner.device) + 0.5) / _PATH_STEPS
    with torch.enable_grad():
        path = (start + shares[:, None, None, None] * (end - start)).requires_grad_()
        (gradients,) = torch.autograd.grad(learner.outputs(inputs.unfold(path)).mean(dim=1).sum(), path)
    return (gradients.mean(dim=0) * (end - start)).cpu()


def explain_person(learner: NetworkModule, layout: Layout, features: torch.Tensor, baseline: torch.Tensor) -> Findings:
    """Attention is that of the ensemble's first member."""
    attribution = integrated_gradients(learner, features, baseline).sum(dim=0).numpy()
    by_pair, by_electrode = np.split(np.abs(attribution.sum(axis=0)), [n_pairs(layout)])
    pairs = pd.DataFrame(combinations(layout["channels"], 2), columns=["channel_a", "channel_b"])
    findings = {
        "attribution_frequency": pd.DataFrame(
            {"frequency": layout["frequencies"], "attribution": np.abs(attribution.sum(axis=1))}
        ),
        "attribution_pairs": pairs.assign(attribution=by_pair),
    }
    if has_power(layout):
        findings["attribution_power"] = pd.DataFrame({"channel": layout["channels"], "attribution": by_electrode})
    with torch.no_grad():
        network = cast(InceptionCbam | PairNetwork, learner.members[0])
        attention = network.attention(learner.inputs(features[None].to(learner.device)))
    if attention is None:
        return findings
    channel, spatial = (one.flatten().cpu().numpy() for one in attention)
    rows, columns = np.divmod(np.arange(len(spatial)), attention[1].shape[-1])
    return findings | {
        "attention_spatial": pd.DataFrame({"row": rows, "column": columns, "attention": spatial}),
        "attention_channel": pd.DataFrame({"feature_map": range(len(channel)), "attention": channel}),
    }


def averaged(table: pd.DataFrame) -> pd.DataFrame:
    """The mean attribution or attention over the people or folds that a table repeats."""
    value = "attribution" if "attribution" in table else "attention"
    keys = list(table.columns.drop([value, "repeat", "fold"], errors="ignore"))
    return table.groupby(keys, as_index=False, sort=False)[[value]].mean()
