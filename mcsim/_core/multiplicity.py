"""P-values that allow for testing many days."""

import numpy as np

from mcsim._core.checks import Floats

CORRECTIONS = ("bonferroni", "fdr")


def corrected(pvalues: Floats, correction: str) -> Floats:
    """Bonferroni's or Benjamini and Hochberg's, over the last axis. NaN counts as no test."""
    scaled = pvalues * np.count_nonzero(~np.isnan(pvalues), axis=-1, keepdims=True)
    if correction == "fdr":
        order = np.argsort(scaled, axis=-1)  # NaN goes last
        steps = np.take_along_axis(scaled, order, axis=-1) / np.arange(1, order.shape[-1] + 1)
        least_beyond = np.fmin.accumulate(steps[..., ::-1], axis=-1)[..., ::-1]
        np.put_along_axis(scaled, order, least_beyond, axis=-1)
    return np.minimum(scaled, 1)
