"""Every GPU here is faked."""

import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode

from mddnet.errors import UserError
from mddnet.io.channels import STANDARD_19
from mddnet.models import PmswcCnn
from mddnet.models.neural import device
from mddnet.models.neural.device import place
from mddnet.models.pmswc_cnn.symmetric import Symmetric
from mddnet.storage import read_json
from tests.support.studies import TINY, train

AUTO = {"accelerator": "auto", "devices": 1}
pytestmark = pytest.mark.skipif(torch.cuda.device_count() > 0, reason="a real GPU would compute")


@pytest.fixture
def counted(monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    monkeypatch.setattr(torch.cuda, "get_device_name", lambda number: "Fake 100")


def computes(monkeypatch, error):
    """Any device gives the CPU's values, but for this relative error in the last gradient."""
    step = device._step

    def faked(network, batch, name):
        *others, last = step(network, batch, "cpu")
        return [*others, last * (1 + error * (name != "cpu"))]

    monkeypatch.setattr(device, "_step", faked)


def test_a_gpu_that_cannot_compute_ends_in_a_run_on_the_cpu_with_one_warning(counted, tmp_path, capsys):
    train(tmp_path, *TINY, "trainer.max_epochs=1")
    printed, record = capsys.readouterr().out, read_json(tmp_path / "run.json")
    (line,) = [line for line in printed.splitlines() if "GPU" in line]
    assert line.startswith("Warning:") and "a trial step failed" in line
    assert "Fitting on the CPU." in printed and record["finished"] and record["device"] == "the CPU"


@pytest.mark.parametrize("name", ["gpu", "cuda"])
def test_a_named_device_that_fails_stops_the_run_before_any_work(counted, tmp_path, name):
    with pytest.raises(UserError, match=f"accelerator={name} cannot be used: a trial step failed.*accelerator=cpu"):
        train(tmp_path / "run", *TINY, f"trainer.accelerator={name}", f"cache_dir='{tmp_path / 'cache'}'")
    assert not list(tmp_path.iterdir())


def test_a_named_device_must_be_there():
    with pytest.raises(UserError, match="finds no such device"):
        place(AUTO | {"accelerator": "cuda"})


@pytest.mark.parametrize(("error", "used"), [(0.002, "cuda"), (0.5, "cpu"), (float("nan"), "cpu")])
def test_a_gpu_is_used_only_if_it_agrees_with_the_cpu(counted, monkeypatch, error, used):
    computes(monkeypatch, error)
    state, placement = torch.get_rng_state(), place(AUTO | {"devices": [0]})
    assert placement.trainer == {"accelerator": used, "devices": [0] if used == "cuda" else 1}
    assert (
        placement.in_turn == (placement.device == "Fake 100 (CUDA)") == (placement.warning is None) == (used == "cuda")
    )
    assert torch.equal(state, torch.get_rng_state())


@pytest.mark.parametrize(("version", "used"), [("2.13.0", "cpu"), ("2.9.1", "cpu"), ("2.15.0", "mps")])
def test_auto_avoids_mps_where_it_has_known_faults(monkeypatch, version, used):
    computes(monkeypatch, 0)
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: True)
    monkeypatch.setattr(torch, "__version__", version)
    assert place(AUTO).trainer["accelerator"] == used
    assert place(AUTO | {"accelerator": "mps"}).trainer["accelerator"] == "mps"


def test_ddp_with_too_few_gpus_says_what_to_set(counted, monkeypatch, tmp_path):
    computes(monkeypatch, 0)
    with pytest.raises(
        UserError, match=r"more GPUs than the 1 here. Set trainer.devices=1, or trainer.accelerator=cpu"
    ):
        train(tmp_path, *TINY, "trainer=ddp")


def operations(settings):
    seen = set()

    class Record(TorchDispatchMode):
        def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
            seen.add(str(operation).split(".")[1].rstrip("_"))
            return operation(*args, **(kwargs or {}))

    layout = {"parts": ["plv", "mswc"], "frequencies": list(range(1, 41)), "channels": list(STANDARD_19)}
    model = settings.build("classification", layout)
    model._build()
    with Record():
        model.learner(torch.rand(4, 2, 40, 171, requires_grad=True)).sum().backward()
    return seen


def test_the_default_network_has_no_operation_that_cuda_cannot_repeat():
    # Those in the documentation of torch.use_deterministic_algorithms that a network of this kind could use.
    unrepeatable = {"adaptive_max_pool2d_backward", "_adaptive_avg_pool2d_backward", "index_add", "index_put"}
    unrepeatable |= {"_index_put_impl", "scatter_add", "index_copy", "cumsum", "put", "reflection_pad2d_backward"}
    assert not operations(PmswcCnn()) & unrepeatable
    assert operations(PmswcCnn(network="pooled")) & unrepeatable == {"adaptive_max_pool2d_backward"}


@pytest.mark.parametrize("diagonal", [None, 1.0])
def test_mixing_before_unfolding_is_a_convolution_of_the_whole_matrices(diagonal):
    torch.manual_seed(0)
    cells = torch.randn(3, 7, 10 if diagonal else 15, requires_grad=True)
    weight, pull = torch.randn(4, 7, requires_grad=True), torch.randn(3, 4, 5, 5)
    whole, (rows, columns) = torch.zeros(3, 7, 5, 5), torch.triu_indices(5, 5, 1)
    whole[..., rows, columns] = whole[..., columns, rows] = cells[..., :10]
    whole = whole + torch.diag_embed(torch.ones(3, 7, 5) if diagonal else cells[..., 10:])
    ours, theirs = Symmetric(cells, 5, diagonal).mixed(weight), torch.conv2d(whole, weight[..., None, None])
    torch.testing.assert_close(ours, theirs)
    torch.testing.assert_close(*(torch.autograd.grad(maps, (cells, weight), pull) for maps in (ours, theirs)))
