"""The keys of ``hydra/sweeper=optuna`` and of its samplers.

They are not files in ``conf/``, because Hydra would check such files against the schemas of hydra-optuna-sweeper
wherever that plugin is still installed. Storing them under the plugin's names replaces those schemas.
"""

from dataclasses import dataclass, field
from typing import Any

from hydra.core.config_store import ConfigStore
from omegaconf import MISSING

_PARZEN = ("consider_prior", "prior_weight", "consider_magic_clip", "consider_endpoints", "n_startup_trials")
# Optuna's class, and the arguments that need no plus. One left at null takes Optuna's default.
_SAMPLERS = {
    "tpe": ("TPESampler", ("seed", *_PARZEN, "n_ei_candidates", "multivariate", "warn_independent_sampling")),
    "motpe": ("TPESampler", ("seed", *_PARZEN, "n_ehvi_candidates")),
    "random": ("RandomSampler", ("seed",)),
    "grid": ("GridSampler", ()),
    "nsgaii": (
        "NSGAIISampler",
        ("seed", "population_size", "mutation_prob", "crossover_prob", "swapping_prob", "constraints_func"),
    ),
    "cmaes": (
        "CmaEsSampler",
        (
            *("seed", "x0", "sigma0", "independent_sampler", "warn_independent_sampling", "consider_pruned_trials"),
            *("restart_strategy", "inc_popsize", "use_separable_cma", "source_trials"),
        ),
    ),
}


@dataclass
class SearchSettings:
    defaults: list[Any] = field(default_factory=lambda: ["_self_", {"sampler": "tpe"}])
    _target_: str = "mddnet.cli.search.OptunaSweeper"
    sampler: Any = MISSING
    direction: str = "minimize"  # a training sweep sets it from validation.metric
    n_trials: int = 20
    n_jobs: int = 2  # trials proposed at a time
    params: dict[str, str] | None = field(default_factory=dict)  # key: choice(...), range(...) or interval(...)
    # Read if there are no params. key: {type, low, high, log, step, choices}
    search_space: dict[str, Any] | None = field(default_factory=dict)
    custom_search_space: str | None = None  # a function (config, trial) that suggests more keys
    storage: Any = None  # a database URL, such as sqlite:///study.db
    study_name: str | None = None
    max_failure_rate: float = 0.0  # of a batch, for jobs that crash; one that records its failure stops no others


def store_search_settings() -> None:
    """Call this after Hydra has loaded its plugins."""
    store = ConfigStore.instance()
    store.store("optuna", SearchSettings, group="hydra/sweeper", provider="mddnet")
    for name, (kind, keys) in _SAMPLERS.items():
        node = {"_target_": f"optuna.samplers.{kind}", **dict.fromkeys(keys)}
        store.store(name, node, group="hydra/sweeper/sampler", provider="mddnet")
