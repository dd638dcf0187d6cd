import pytest
import torch

from ecgtf.inference.devices import full_float32


def switches():
    cudnn, matmul = torch.backends.cudnn, torch.backends.cuda.matmul
    return cudnn.allow_tf32, matmul.allow_tf32, cudnn.conv.fp32_precision, matmul.fp32_precision


@pytest.mark.parametrize("precision", ["highest", "high", "medium"])
def test_tf32_is_off_inside_and_as_the_user_had_it_afterwards(precision):
    torch.set_float32_matmul_precision(precision)
    try:
        before = switches()
        with pytest.raises(KeyError), full_float32():
            assert switches() == (False, False, "ieee", "ieee")
            raise KeyError
        assert switches() == before and before[0] and torch.get_float32_matmul_precision() == precision
    finally:
        torch.set_float32_matmul_precision("highest")
