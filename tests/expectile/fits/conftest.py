import numpy as np
import pytest


@pytest.fixture
def optimality_gap():
    """The worst violation of the expectile lasso's conditions, as a share of the penalty."""

    def gap(X, y, tau, penalty, coef, intercept):
        residuals = y - intercept - X @ coef
        pull = 2 * np.where(residuals > 0, tau, 1 - tau) * residuals
        gradient = (X - X.mean(axis=0)).T @ pull
        off = np.where(coef != 0, abs(gradient - penalty * np.sign(coef)), abs(gradient) - penalty)
        return max(off.max(), abs(pull.sum()) / np.sqrt(len(y))) / penalty

    return gap
