"""Assertions with tolerances in Monte Carlo standard errors."""

import numpy as np
from scipy import stats


def assert_mean(values, expected):
    """`values` are independent draws."""
    values = np.ravel(values)
    assert abs(values.mean() - expected) < 4 * stats.sem(values), (values.mean(), expected)


def assert_same_mean(first, second):
    assert abs(stats.ttest_ind(np.ravel(first), np.ravel(second), equal_var=False).statistic) < 4
