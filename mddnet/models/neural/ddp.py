"""Lightning's DDP with processes started for each fit, so that one process alone splits, scores and writes."""

import logging
import multiprocessing
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import torch
from lightning.fabric.plugins.environments.lightning import LightningEnvironment, find_free_network_port
from lightning.pytorch.strategies import DDPStrategy
from torch.multiprocessing import ProcessExitedException, ProcessRaisedException

from mddnet.errors import UserError
from mddnet.processes import follow_parent


class ThisMachine(LightningEnvironment):
    """Keeps Lightning from taking a Slurm job's variables for those of a cluster that it should join."""

    @property
    def creates_processes_externally(self) -> bool:
        return False

    @property
    def main_address(self) -> str:
        return "127.0.0.1"

    @property
    def main_port(self) -> int:
        # Not MASTER_PORT, which the fit before this one left behind and another job may have taken since.
        if self._main_port == -1:
            self._main_port = find_free_network_port()
        return self._main_port

    def node_rank(self) -> int:
        return 0


class SpawnedDDP(DDPStrategy):
    def __init__(self, seed: int) -> None:
        super().__init__(start_method="spawn")
        self._seed, self._parent = seed, os.getpid()

    def setup_environment(self) -> None:
        """The first thing that a new process does."""
        follow_parent(self._parent)
        logging.disable(logging.WARNING)
        warnings.simplefilter("ignore")
        torch.set_num_threads(1)
        torch.manual_seed(self._seed + self.local_rank)  # Or all would drop the same units.
        super().setup_environment()

    @contextmanager
    def supervising(self) -> Iterator[None]:
        """Around a fit, in the main process: its processes end with it, and their failures read as its own."""
        # A joblib worker would hand its own start method to processes that do not know it.
        method = multiprocessing.get_start_method(allow_none=True)
        multiprocessing.set_start_method("spawn", force=True)
        try:
            yield
        except ProcessExitedException as error:
            raise UserError(f"A DDP process was killed, perhaps for lack of memory: {error}") from None
        except ProcessRaisedException as error:
            if number := re.search(r"^OSError: \[Errno (\d+)\]", str(error), re.MULTILINE):
                raise OSError(int(number[1]), os.strerror(int(number[1]))) from error
            raise
        finally:
            multiprocessing.set_start_method(method, force=True)
            for process in getattr(self.launcher, "procs", ()):
                process.kill()
