"""The quick search for likelihood-ratio bounds, against closed forms and against the sure one."""

import math

import numpy as np
import pytest
from scipy import optimize

import warrantyrel
from helpers import limits
from warrantyrel.examples import EXAMPLES
from warrantyrel.life import bounds
from warrantyrel.life.bounds import differenced, furthest
from warrantyrel.life.optimiser import maximise

COUNTS = np.array([3.0, 8, 20, 5])


def poisson(theta):
    return float(COUNTS @ theta - np.exp(theta).sum())


@pytest.mark.parametrize("sign", [-1, 1])
def test_a_sum_of_poisson_rates_has_the_bounds_of_their_total_count(sign):
    best, total = maximise(poisson, np.zeros(4)), COUNTS.sum()
    found = furthest(differenced(poisson, best.axes), best, lambda theta: sign * np.exp(theta).sum() / 6, 1.92)
    edge = optimize.brentq(lambda rate: rate - total - total * math.log(rate / total) - 1.92, total, total + 30 * sign)
    assert np.exp(found).sum() == pytest.approx(edge, rel=1e-6)


def test_an_open_region_is_left_to_the_sure_search():
    def bounded_loss(theta):
        return -float(np.tanh(theta[0]) ** 2 + theta[1:] @ theta[1:])

    best = maximise(bounded_loss, np.full(4, 0.1))
    assert furthest(differenced(bounded_loss, best.axes), best, lambda theta: theta[0], 1.92) is None
    found = bounds.LikelihoodRatio(bounded_loss, best, 0.95).limits(lambda theta: theta[:2], sketch=False)
    assert found.upper == pytest.approx([math.inf, 1.959964 / math.sqrt(2)], rel=1e-5)


@pytest.mark.parametrize(("index", "fit"), [(1, warrantyrel.fit_usage), (7, warrantyrel.fit_modes)])
def test_both_searches_agree(index, fit, monkeypatch):
    result = fit(warrantyrel.load(*EXAMPLES[index].paths, **EXAMPLES[index].options), bounds="lr")
    with monkeypatch.context() as patch:
        patch.delattr(bounds.LikelihoodRatio, "_edge")
        quick = limits(result.quantile(0.1))
    monkeypatch.setattr(bounds, "furthest", lambda *_: None)
    assert quick == pytest.approx(limits(result.quantile(0.1)), rel=1e-6)
