"""What other libraries take for a comparable job."""

from sklearn import linear_model
from statsmodels.regression.linear_model import OLS
from statsmodels.stats.diagnostic import het_breuschpagan
from statsmodels.tools import add_constant

from npamp_core.arrays import Floats


def lasso_path(X: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The penalties, on npamp's scale, and a row of coefficients for each."""
    centred = X - X.mean(axis=0), y - y.mean()
    penalties, coefs, _ = linear_model.lasso_path(*centred, eps=0.01, alphas=100)
    return penalties * len(y), coefs.T


def breusch_pagan(X: Floats, y: Floats) -> None:
    fit = OLS(y, add_constant(X)).fit()
    het_breuschpagan(fit.resid, fit.model.exog)
