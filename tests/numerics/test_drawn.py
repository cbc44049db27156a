import copy
import pickle

import pytest

import bayesact as ba


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda one: pickle.loads(pickle.dumps(one))])
def test_what_is_made_from_a_family_can_be_copied(copied):
    above = copied(ba.distribution("exponential", mean=100, threshold=50))
    renewal = copied(ba.process("renewal", waits={"family": "exponential", "mean": 0.25}))
    assert (above.mean()[0], renewal.mean()[0]) == pytest.approx((150, 4))
    with pytest.raises(TypeError):
        above.parameters["mean"] = 1
