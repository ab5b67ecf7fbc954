"""A call from a notebook leaves the process as it found it, whatever the libraries that it loads do to it."""

import logging
import os
import random
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from mddnet.compiling import give_numba_a_folder
from mddnet.user_code.references import searching_here

# scikit-learn and joblib set these as they are imported, for OpenMP libraries that are loaded later.
_LIBRARIES_OWN = "KMP_"


@contextmanager
def left_as_found() -> Iterator[None]:
    """Around each public call. PyTorch's state is restored where it is changed, in ``models/neural/device.py``."""
    with _same_logging(), _same_environment(), same_generators(), warnings.catch_warnings(), searching_here():
        give_numba_a_folder()
        yield


@contextmanager
def same_generators() -> Iterator[None]:
    """Restore Python's and NumPy's global random generators."""
    states = random.getstate(), np.random.get_state(legacy=False)  # noqa: NPY002
    try:
        yield
    finally:
        random.setstate(states[0])
        np.random.set_state(states[1])  # noqa: NPY002


@contextmanager
def _same_environment() -> Iterator[None]:
    before = dict(os.environ)
    try:
        yield
    finally:
        for name in os.environ.keys() - before.keys():
            if not name.startswith(_LIBRARIES_OWN):
                del os.environ[name]
        os.environ.update({name: value for name, value in before.items() if os.environ.get(name) != value})


@contextmanager
def _same_logging() -> Iterator[None]:
    """A library that is first imported inside keeps the new loggers that it has made for itself."""
    loggers = [logging.root, *logging.root.manager.loggerDict.values()]
    before = [(one, one.level, one.handlers[:], one.propagate) for one in loggers if isinstance(one, logging.Logger)]
    try:
        yield
    finally:
        for logger, level, handlers, propagate in before:
            logger.handlers, logger.propagate = handlers, propagate
            if logger.level != level:
                logger.setLevel(level)
