"""The distributions and the likelihood against SciPy's, which share no code with them."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special, stats

from helpers import estimates, fleet_of, life_data, limits, public
from warrantyrel import NoEstimateError, fit_life, life_table, load
from warrantyrel.life.data import resolution
from warrantyrel.life.distributions import GAMMA, WEIBULL, Curve, paper_for, ranked_distributions
from warrantyrel.life.likelihood import condense
from warrantyrel.life.mle import fit_mle
from warrantyrel.models.result import fit_of


class Defective:
    def __init__(self, shape, scale, fraction):
        self.inner, self.fraction = stats.weibull_min(shape, scale=scale), fraction

    def pdf(self, time):
        return self.fraction * self.inner.pdf(time)

    def sf(self, time):
        return 1 - self.fraction * self.inner.cdf(time)


SCIPY = {
    "weibull": lambda shape, scale: stats.weibull_min(shape, scale=scale),
    "lognormal": lambda mu, sigma: stats.lognorm(sigma, scale=math.exp(mu)),
    "exponential": lambda rate: stats.expon(scale=1 / rate),
    "gamma": lambda shape, scale: stats.gamma(shape, scale=scale),
    "loglogistic": lambda shape, scale: stats.fisk(shape, scale=scale),
    "normal": lambda mu, sigma: stats.norm(mu, sigma),
    "weibull-defective": Defective,
}
# start, end, count, entry: exact, right-, left- and interval-censored rows, some of them truncated.
MIXED = np.array(
    [
        [3, 3, 2, 0], [5, 5, 3, 1], [7.5, 7.5, 4, 0], [11, 11, 2, 6], [-np.inf, 2, 2, 0], [2, 6, 7, 0],
        [6, 9, 5, 4], [9, 14, 3, 0], [8, np.inf, 6, 0], [40, np.inf, 25, 0], [30, np.inf, 5, 10],
    ]
)  # fmt: skip


def mixed_fleet():
    lines = [",".join("*" if math.isinf(cell) else f"{cell:g}" for cell in row) for row in MIXED]
    return fleet_of(" / ".join(["start,end,count,entry", *lines]))


def scipy_loglik(dist, values):
    model, (start, end, count, entry) = SCIPY[dist](*values), MIXED.T
    chance = np.where(
        start == end,
        model.pdf(np.maximum(start, 1)),
        model.sf(start) - np.where(np.isinf(end), 0, model.sf(end)),
    )
    return float(count @ np.log(chance / np.where(entry > 0, model.sf(entry), 1)))


@pytest.mark.parametrize("dist", ranked_distributions())
def test_every_kind_of_row_against_scipy(dist):
    result = fit_life(mixed_fleet(), dist=dist)
    ours = np.array(list(estimates(result).values()))
    assert result.loglik == pytest.approx(scipy_loglik(dist, ours), abs=1e-8)
    options = {"xatol": 1e-9, "fatol": 1e-12, "maxfev": 5000}
    theirs = optimize.minimize(lambda x: -scipy_loglik(dist, x), 1.05 * ours, method="Nelder-Mead", options=options)
    assert ours == pytest.approx(theirs.x, rel=1e-5)
    steps = np.diag(1e-3 * ours)
    hessian = [
        [
            sum(i * j * scipy_loglik(dist, ours + i * a + j * b) for i in (1, -1) for j in (1, -1))
            / (4 * a.sum() * b.sum())
            for a in steps
        ]
        for b in steps
    ]
    errors = [value.se for value in result.parameters.values()]
    assert errors == pytest.approx(np.sqrt(np.diag(np.linalg.inv(-np.array(hessian)))), rel=1e-3)


@pytest.mark.parametrize("dist", [name for name in ranked_distributions() if name != "weibull-defective"])
def test_answers_against_scipy(dist):
    result = fit_life(life_table([2, 3, 5, 7, 8, 12], [1, 1, 1, 0, 1, 1]), dist=dist)
    model, ages, shares = (
        SCIPY[dist](**estimates(result)),
        np.array([0.01, 1, 6, 20]),
        [1e-6, 0.1, 0.5, 0.999],
    )
    assert result.unreliability(ages).estimate == pytest.approx(model.cdf(ages), rel=1e-8, abs=0)
    assert result.hazard(ages).estimate == pytest.approx(model.pdf(ages) / model.sf(ages), rel=1e-8, abs=0)
    assert result.quantile(shares).estimate == pytest.approx(model.ppf(shares), rel=1e-8)
    assert result.mean().estimate == pytest.approx(model.mean(), rel=1e-8)
    size = len(result.parameters)
    assert result.aicc == pytest.approx(-2 * result.loglik + 2 * size * 6 / (6 - size - 1))
    assert result.bic == pytest.approx(-2 * result.loglik + size * math.log(6))


@pytest.mark.parametrize("dist", [name for name in ranked_distributions() if name != "weibull-defective"])
def test_each_distribution_is_straight_on_its_own_paper(dist):
    curve = fit_of(fit_life(mixed_fleet(), dist=dist)).curve
    paper, ages = paper_for(curve), np.array([1.0, 4, 9, 30])
    height = paper.height(curve.cdf(ages))
    assert np.corrcoef(np.log(ages) if paper.log_time else ages, height)[0, 1] == pytest.approx(1, abs=1e-12)
    assert paper.share(height) == pytest.approx(curve.cdf(ages))


def test_what_a_defective_fraction_never_reaches_does_not_exist():
    result = fit_life(mixed_fleet(), dist="weibull-defective")
    assert result.parameters["fraction"].estimate < 0.7
    assert result.mean().estimate is None
    assert result.quantile(0.9).estimate[0] == math.inf


def test_a_defective_fraction_at_its_boundary_is_the_weibull():
    fleet = life_table([2, 3, 5, 7, 8, 12], [1] * 6)
    result = fit_life(fleet, dist="weibull-defective")
    assert estimates(result) == pytest.approx(estimates(fit_life(fleet)) | {"fraction": 1}, rel=1e-6)
    assert "fraction-at-boundary" in {caution.code for caution in result.cautions}


def test_integrated_circuits_have_the_defective_fraction_that_was_seen():
    # Failures had long ceased when the test ended, so the fraction is all but the share that failed.
    fraction = fit_life(load(public("lfp1370.csv")), dist="weibull-defective").parameters["fraction"]
    assert fraction.estimate == pytest.approx(28 / 4156, rel=2e-3)


def test_gamma_tails_where_scipy_underflows():
    curve = Curve(GAMMA, math.log(3), (math.log(3),))
    assert curve.log_sf(np.array([2000.0]))[0] == pytest.approx(-2000 + math.log(1 + 2000 + 2000**2 / 2), abs=1e-5)
    assert curve.linked_share(np.array([1e-200]))[0] == pytest.approx(3 * math.log(1e-200) - special.gammaln(4))


def test_inspections_that_show_no_ageing_have_no_maximum():
    with pytest.raises(NoEstimateError, match="no single maximum"):
        fit_mle(life_data(suspended=[(1, 5), (9, 8)], intervals=[(0, 1, 5), (0, 9, 2)]), WEIBULL)


samples = st.lists(st.tuples(st.integers(1, 10**5), st.booleans(), st.integers(1, 40)), min_size=3, max_size=25).filter(
    lambda rows: len({time for time, failed, _ in rows if failed}) > 1
)


@given(samples, st.sampled_from(sorted(set(ranked_distributions()) - {"weibull-defective"})))
def test_counts_equal_repeated_rows(rows, dist):
    time, failed, count = map(np.array, zip(*rows, strict=True))
    counted = fit_life(life_table(time, failed, count), dist=dist)
    repeated = fit_life(life_table(np.repeat(time, count), np.repeat(failed, count)), dist=dist)
    assert counted.loglik == pytest.approx(repeated.loglik, abs=1e-6)
    assert limits(counted.unreliability(time[0])) == pytest.approx(limits(repeated.unreliability(time[0])), rel=1e-4)


@given(samples)
def test_the_profiled_weibull_agrees_with_the_general_optimiser(rows):
    time, failed, count = map(np.array, zip(*rows, strict=True))
    quick = fit_life(life_table(time, failed, count))
    # Entering at an age at which nothing can have failed changes no term, but takes the general path.
    lines = [f"{t},{'F' if f else 'S'},{n},1e-300" for t, f, n in rows]
    general = fit_life(fleet_of(" / ".join(["time,state,count,entry", *lines])))
    assert general.loglik == pytest.approx(quick.loglik, abs=1e-6)
    assert vars(general.parameters["shape"]) == pytest.approx(vars(quick.parameters["shape"]), rel=1e-4)


@pytest.mark.parametrize("dist", ["weibull", "lognormal", "gamma", "normal"])
def test_a_long_table_is_condensed_without_loss(dist):
    random = np.random.default_rng(0)
    life, watched = 100 * random.weibull(1.4, 60_000), random.uniform(0, 150, 60_000)
    time, failed = np.minimum(life, watched), life < watched
    result = fit_life(life_table(time, failed), dist=dist)
    model = SCIPY[dist](**estimates(result))
    assert result.loglik == pytest.approx(model.logpdf(time[failed]).sum() + model.logsf(time[~failed]).sum(), abs=1e-6)
    if dist == "weibull":
        assert estimates(result) == pytest.approx({"shape": 1.4, "scale": 100}, rel=0.015)


@given(st.integers(0, 1000), st.integers(0, 7))
def test_condensing_is_exact_for_polynomials(seed, degree):
    x, weight = np.random.default_rng(seed).uniform(size=(2, 300))
    nodes, weights = condense(x, weight, 0.1)
    assert len(nodes) < 100
    assert weights @ nodes**degree == pytest.approx(weight @ x**degree)


@pytest.mark.parametrize(("times", "step"), [([0, 19, 23], 1), ([0.1, 0.15, 3], 0.05), ([2e5, 3e5], 1e5), ([0], 1)])
def test_resolution(times, step):
    assert resolution(np.array(times, float)) == pytest.approx(step)
