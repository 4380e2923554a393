"""The hyperparameters and the scores, against scikit-learn."""

import numpy as np
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel

from gasctl_tools.fitting.gp.likelihood import Training, fit_map, fit_separate, fit_shared, misfit
from gasctl_tools.fitting.gp.validation import leave_one_out
from test_gasctl_tools.fitting.gp.riser import HIGH, LOW, settings, steady

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def training(count, seed=0, truth=steady, least_scatter=0.0):
    points = settings(count, seed)
    values = truth(points) + np.random.default_rng(seed).normal(0, 0.2, count)
    return Training(points, values, HIGH - LOW, least_scatter)


def regressor(amplitude, scatter, lengths, **options):
    kernel = ConstantKernel(amplitude**2) * RBF(lengths) + WhiteKernel(scatter**2)
    return GaussianProcessRegressor(kernel, alpha=0, **options)


@pytest.mark.parametrize("lengths", [[9.0], [9.0, 14.0, 30.0]])
def test_the_likelihood_and_its_gradient_are_scikit_learns(lengths):
    data = training(25)
    other = regressor(3.0, 0.3, lengths, optimizer=None).fit(data.points, data.values)
    value, slope = other.log_marginal_likelihood(other.kernel_.theta, eval_gradient=True)
    cost, gradient = misfit(np.log([3.0, 0.3, *lengths]), data.points, data.values)
    assert -cost == pytest.approx(value, rel=1e-10)
    # Its parameters are the logarithms of the two variances, with the scatter last.
    assert -gradient == pytest.approx([2 * slope[0], 2 * slope[-1], *slope[1:-1]], rel=1e-7)


@pytest.mark.parametrize("separate", [False, True])
@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.long) for seed in range(1, 4))]
)
def test_the_optimum_is_scikit_learns(seed, separate):
    data = training(40, seed)
    fitted = fit_separate(data, fit_shared(data)) if separate else fit_shared(data)
    other = regressor(2, 0.3, np.ones(3 if separate else 1), n_restarts_optimizer=4, random_state=0)
    other.fit(data.points / data.spans, data.values - data.values.mean())
    assert fitted.log_likelihood == pytest.approx(other.log_marginal_likelihood_value_, abs=1e-3)
    signal, noise = other.kernel_.k1, other.kernel_.k2
    assert fitted.map.amplitude**2 == pytest.approx(signal.k1.constant_value, rel=0.02)
    assert fitted.map.scatter**2 == pytest.approx(noise.noise_level, rel=0.02)
    assert fitted.map.lengths == pytest.approx(signal.k2.length_scale * data.spans, rel=0.02)


def test_leaving_one_out_is_the_same_as_fitting_without_it():
    data = training(12)
    found = fit_shared(data).map
    trial = leave_one_out(found)
    for k in range(12):
        other = regressor(found.amplitude, found.scatter, found.lengths, optimizer=None)
        other.fit(np.delete(data.points, k, 0), np.delete(data.values, k) - found.mean)
        mean, deviation = other.predict(data.points[[k]], return_std=True)
        assert trial.predicted[k] == pytest.approx(found.mean + mean[0], abs=1e-8)
        assert trial.deviations[k] == pytest.approx(deviation[0], abs=1e-8)


def test_only_enough_points_give_an_idle_input_a_long_length():
    def truth(points):
        return 3 * np.sin(points[:, 0] / 4)

    many, few = (fit_map(training(count, truth=truth), True) for count in (40, 12))
    assert (many.map.lengths / (HIGH - LOW) > 3).tolist() == [False, True, True]
    assert few.shared
    assert fit_map(training(40, truth=truth), separable=False).shared


def test_the_scatter_is_never_below_the_error_of_the_means():
    assert fit_shared(training(12, least_scatter=0.9)).map.scatter >= 0.9 - 1e-9
