"""What a GPU needs, shown on the meta device."""

import numpy as np
import pytest
import torch

from ecgtf.transforms import CWT, FDM, GSMD, TRANSFORMS, Image, Stockwell, Superlet, build_transform, checks, devices

FREQS = [30, 0.3, 8, 9]
JOBS = {
    **{name: build_transform(name, 128, FREQS, 10) for name in TRANSFORMS if name != "aslt"},
    "signed": Superlet(128, FREQS, 2, (1, 2), 10).signed,
    "signed, by one matrix": CWT(128, FREQS, 2, 29).signed,
    "complex cwt": CWT(128, FREQS, output="complex"),
    "complex stockwell": Stockwell(128, FREQS, output="complex"),
    "gsmd": GSMD(128, baseline_hz=0.5, mains_hz=50),
    "fdm": FDM(128),
    "image": Image(colormap="jet"),
    "image with a reference": Image(reference=1),
}


@pytest.mark.parametrize("name", JOBS)
def test_a_second_batch_makes_no_transfer_and_needs_no_float64(name, transfers):
    x = torch.empty(2, 203, device="meta")
    with torch.inference_mode():
        JOBS[name](x)
    with checks.trusted(), transfers(float64=True) as found:
        JOBS[name](x)
        JOBS[name](x.requires_grad_()).abs().sum().backward()
    assert found == []


@pytest.mark.parametrize(
    "offence",
    [
        lambda x: x.sum().item(),
        lambda x: bool(x.any()),
        lambda x: torch.equal(x, x),
        lambda x: x.cpu(),
        lambda x: x[:, [0, 2]],
        lambda x: x[:, np.array([0, 2])],
        lambda x: x[torch.arange(2)],
        lambda x: torch.ones(3).to(x.device),
        lambda x: torch.tensor([1.0], device=x.device),
        lambda x: x.new_tensor(1.0),
        lambda x: x.double(),
        checks.require_finite,
    ],
)
def test_the_counter_sees_each_kind_of_transfer(offence, transfers):
    with transfers(float64=True) as found:
        offence(torch.empty(2, 3, device="meta"))
    assert found


def test_what_mps_cannot_run_goes_to_the_cpu_with_one_notice(monkeypatch, caplog, transfers):
    monkeypatch.setattr(devices, "INCOMPLETE", ("meta",))
    monkeypatch.setattr(devices, "_on_cpu", set())
    rfft, tried, failure = torch.fft.rfft, [], RuntimeError("MPS backend out of memory")

    def cpu_only(x):
        tried.append(x.device.type)
        if not x.is_cpu:
            raise failure
        return rfft(x)

    monkeypatch.setattr(torch.fft, "rfft", cpu_only)
    x = torch.empty(2, 100, device="meta")
    with pytest.raises(RuntimeError, match="out of memory"):
        FDM(128)(x)
    failure = NotImplementedError("no FFT on this system")
    with transfers():  # which lets a meta tensor be copied to the CPU
        results = [FDM(128)(x) for _ in range(3)]
    assert all(result.is_meta and result.shape == x.shape for result in results)
    assert tried.count("meta") == 2
    assert caplog.messages == ["FDM runs on the CPU, because meta cannot run it: no FFT on this system"]
