"""Both commands as Python functions that take their words."""

from mddnet.cli.config import compose_config
from mddnet.process_state import left_as_found
from mddnet.runs import evaluating, training
from mddnet.runs.run import Run


@left_as_found()
def train(*overrides: str) -> Run:
    """``python train.py`` with the same words: ``train("dataset=mumtaz", "dataset.root=DIR")``."""
    return Run(training.train(compose_config(overrides)))


@left_as_found()
def evaluate(*overrides: str) -> Run:
    """``python evaluate.py`` with the same words: ``evaluate("run=RUN", "recordings=DIR")``."""
    return Run(evaluating.evaluate(compose_config(overrides, "evaluate")))
