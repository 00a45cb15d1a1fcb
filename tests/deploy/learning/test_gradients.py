"""`score` on PyTorch's tensors, and the script that trains on it. These skip without PyTorch."""

import subprocess
import sys

import numpy as np
import pytest

from joulebeam import InputError, draw, score, solve
from support.own_schemes import LEARNED, learning_examples
from support.samples import ROOT, ee, quick_run

torch = pytest.importorskip("torch")

UNEVEN = {"users_per_cell": [2, 0, 1], "subbands": 2, "amplifier_inefficiency": [2, 3, 4], "antenna_muting": True}
JOINT = UNEVEN | {"antenna_muting": False, "servers": 2, "max_sinr_db": 20}


@pytest.fixture(params=[{"weights": [1, 2, 3]}, UNEVEN, JOINT], ids=["even", "uneven", "joint"])
def case(request):
    keys = request.param | {"slots": 2}
    return keys, draw(keys), solve(draw(keys), keys, "vsinr") / 2


def test_tensors_get_the_figures_of_arrays(case):
    keys, channels, beams = case
    expected = score(channels, beams, keys)
    for pair in (
        (channels, torch.tensor(beams, dtype=torch.complex64, requires_grad=True)),
        (torch.tensor(channels), torch.tensor(beams.conj(), requires_grad=True).conj()),
        (torch.tensor(channels, requires_grad=True), beams.tolist()),
    ):
        scored = score(*pair, keys)
        assert list(scored) == list(expected)
        assert scored["ee_bit_per_joule"].requires_grad
        for name, values in scored.items():
            np.testing.assert_allclose(values.detach(), expected[name], rtol=1e-5)
    np.testing.assert_equal(score(torch.tensor(channels), torch.tensor(beams), keys), expected)


def test_the_gradient_is_the_slope_of_the_ee_on_arrays(case):
    keys, channels, beams = case
    step = 1e-6 * beams * (np.random.default_rng(0).normal(size=(*beams.shape, 2)) @ [1, 1j])
    above, below = (score(channels, beams + each, keys)["ee_bit_per_joule"].sum() for each in (step, -step))
    traced = torch.tensor(beams, requires_grad=True)
    score(channels, traced, keys)["ee_bit_per_joule"].sum().backward()
    assert np.vdot(traced.grad.numpy(), step).real == pytest.approx((above - below) / 2, rel=1e-5)


def test_tensors_are_returned_on_request_with_no_gradient(case):
    keys, channels, beams = case
    traced = torch.tensor(beams, requires_grad=True)
    expected = {name: values.detach() for name, values in score(channels, traced, keys).items()}
    with torch.no_grad():
        for given in (1 * traced, beams):
            torch.testing.assert_close(score(channels, given, keys, tensors=True), expected)
        assert isinstance(score(channels, 1 * traced, keys)["ee_bit_per_joule"], np.ndarray)


@pytest.mark.parametrize("kind", [np.array, torch.tensor])
def test_torch_func_gets_the_gradient_of_backward(case, kind):
    keys, channels, beams = case
    channels, traced = kind(channels), torch.tensor(beams, requires_grad=True)

    def loss(beams):
        return -score(channels, beams, keys)["ee_bit_per_joule"].log().mean()

    loss(traced).backward()
    torch.testing.assert_close(torch.func.grad(loss)(traced.detach()), traced.grad)
    with pytest.raises(InputError, match="over the limit"):
        torch.func.grad(loss)(3 * traced.detach())
    with pytest.raises(InputError, match="beams must be an array"):
        torch.func.vmap(loss)(traced[None])


def test_tensors_over_the_limit_are_refused(case):
    keys, channels, beams = case
    with pytest.raises(InputError, match="over the limit"):
        score(channels, 3 * torch.tensor(beams, requires_grad=True), keys)


def test_the_pages_example_has_a_gradient():
    exec("\n".join(learning_examples()[:2]), names := {})
    assert names["beams"].grad.abs().min() > 0


def test_the_script_makes_weights_that_improve_with_training(tmp_path):
    def ee_after(steps):
        out = tmp_path / f"{steps}.npz"
        script = ROOT / "docs/examples/train_learned.py"
        subprocess.run([sys.executable, script, f"--steps={steps}", "--drops=20", f"--out={out}"], check=True)
        keys = {"cell_radius_m": 100, "slots": 10, "options": {"learned.model_file": str(out)}}
        return ee(quick_run(keys, LEARNED))["learned"]

    assert ee_after(60) > 1.02 * ee_after(2)
