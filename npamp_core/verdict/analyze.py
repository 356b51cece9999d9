"""The main job: from the user's data, formula or fitted model to an analysis."""

from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from npamp_core import arguments
from npamp_core.arrays import Progress, part_of
from npamp_core.choice import Choice
from npamp_core.dependence.choose import choose_dependence
from npamp_core.design.predictions import with_predictions
from npamp_core.design.prepare import prepare_design
from npamp_core.design.structure import Design
from npamp_core.errors import InputError
from npamp_core.files.missing_codes import Codes
from npamp_core.long_work import announce_if_large
from npamp_core.mean.learner import Learner, is_learner
from npamp_core.spread.held_out import deal_folds
from npamp_core.verdict.analysis import Analysis, analysis_of
from npamp_core.verdict.plan.options import Options
from npamp_core.verdict.plan.specify import specify
from npamp_core.verdict.run import run

if TYPE_CHECKING:
    from npamp_core.selection.selection import Selection


def analyze(
    X: Any,
    y: Any,
    *,
    mean: Any = "flexible",
    predictions: Any = None,
    family: str | None = None,
    spread: Any = None,
    weights: Any = None,
    clusters: Any = None,
    time: Any = None,
    absorb: Any = (),
    dependence: str = "auto",
    transform: str | float | None = None,
    logs: Sequence[str] = (),
    interactions: Sequence[Sequence[str]] = (),
    exclude: Sequence[str] = (),
    taus: Sequence[float] | None = None,
    resamples: int = 499,
    seed: int = 0,
    level: float = 0.05,
    pairs: Sequence[Sequence[float]] | None = None,
    powers: int = 1,
    screen: int | None = None,
    decorrelate: bool | str = "auto",
    u: str | Sequence[float] = "fitted",
    omega: str | float = "current",
    missing: str = "auto",
    missing_codes: Codes = (),
    workers: int | None = None,
    progress: Progress | None = None,
) -> Analysis:
    r"""Test whether the spread of the errors depends on the covariates, and on which.

    One overall p-value allows for every way in which the data was looked at. It comes from
    resampled responses with a constant spread, as do the covariates' own p-values.

    Parameters
    ----------
    X : array or DataFrame, shape (n, p)
        The covariates, with a row for each observation. p may exceed n. Text and categorical
        columns become dummies. An array's columns are named x1, x2 and so on.
    y : array or Series, shape (n,)
        The response.
    mean : str or learner, default "flexible"
        "flexible" lets the mean bend where the data demand it. "linear" keeps it as stated. Any
        object with `fit` and `predict` is copied and cross-fitted, and its errors are tested.
    predictions : array, Series or a name in X, optional
        Another model's predictions of y, for rows that it did not see. Their errors are tested.
    family : "poisson", "negative_binomial", "binomial" or "gamma", optional
        Fits that model, and asks whether the spread departs from its law's.
        [Any model](any-model.md) says more of these three.
    spread : array, DataFrame or names in X, optional
        The columns along which to test the spread, in place of X's. They need not be in the mean.
    weights : array, Series or a name in X, optional
        Inverse variances, as in weighted least squares. The test asks whether any unevenness is
        left after weighting.
    clusters : array, Series or a name in X, optional
        Each row's group, where the errors within a group may be correlated.
    time : array, Series or a name in X, optional
        Each row's time: numbers, dates, periods or dates as text, in any order. With `clusters`
        it makes a panel. "row order" takes the rows as they stand. A column named as weights or
        time is a covariate only where the mean may change with it.
    absorb : names in X, array or DataFrame, optional
        Factors whose fixed effects are taken out, such as `["firm", "year"]`. `"a^b"` stands for
        the combinations of two. False keeps the dummies of a factor that npamp would absorb by
        itself. [Panels](panels.md) says more.
    dependence : "auto" or "none", default "auto"
        "auto" allows for any dependence between rows that npamp finds. "none" overrules that, and
        leaves declared clusters and time alone.
    transform : "log", "sqrt" or float, optional
        Tests this power of the response: -1 for its reciprocal, and 0 for its logarithm.
    logs : sequence of str, optional
        Covariates to replace by their logarithms.
    interactions : sequence of pairs of str, optional
        Pairs of covariates or factors whose products are added.
    exclude : sequence of str, optional
        Columns of X that are no covariates. `spread` may still name them.
    taus : sequence of float, optional
        2 to 25 expectile levels, for both tests. By default the score test contrasts 0.3 to 0.7
        in steps of 0.1, and the AMP test the paper's pair, 0.2 and 0.8.
    resamples : int, default 499
        How many responses with a constant spread calibrate the p-values. At least 19.
    seed : int, default 0
        Fixes the folds and the resamples.
    level : float, default 0.05
        The significance level of the wording.
    pairs : sequence of pairs of float, optional
        Runs the AMP test at each of up to 12 pairs of levels.
    powers : int, default 1
        Adds each column's powers up to this order.
    screen : int, optional
        How many columns the AMP test keeps.
    decorrelate : bool or "auto", default "auto"
        As for `amp_test`: how the AMP test treats correlated columns.
    u : str or sequence of float, default "fitted"
        As for `amp_test`: "fitted", "cosales", "residuals", or the error's expectile at each level.
    omega : str or float, default "current"
        As for `amp_test`: "current", "initial", or a share of non-zero coefficients.
    missing : str, default "auto"
        What to do with empty cells: "auto", "drop_rows", "drop_columns" or "impute". "auto" takes
        the complete rows where enough remain, and otherwise imputes.
    missing_codes : sequence of float, "plain" or "none", optional
        Values that stand for an empty cell. Plain codes, such as -999 among positive numbers, are
        found without it, and a doubtful one raises an error that asks. "plain" takes doubtful ones
        as numbers, and "none" takes every number as it is.
    workers : int, optional
        Threads: by default one for each core, up to 8. The result does not depend on it.
    progress : callable, optional
        Called with the share done and the name of the step.

    Returns
    -------
    Analysis
        The verdict, both tests for each covariate, the checks, and what follows from them.

    Notes
    -----
    In $y_i = m(x_i) + \sigma_i \varepsilon_i$, the hypothesis is that $\sigma_i$ does not depend
    on $x_i$, or with weights that $w_i \sigma_i^2$ does not. [The verdict](verdict.md) says how it
    is tested, and [Your own model](models.md) how to state a regression.

    The paper's growth analysis has `mean="linear"`, `powers=4`, `decorrelate=True` and
    `pairs=[(t, 0.8) for t in (0.2, 0.4, 0.5, 0.6)]`. Its supermarket analysis has `screen=928`
    in place of the powers.

    References
    ----------
    Zhou and Zou, *High-dimensional Newey-Powell test via approximate message passing*,
    arXiv:2311.05056.

    Examples
    --------
    >>> import numpy as np
    >>> import npamp_core as npamp
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(200, 300))
    >>> y = 2 * X[:, 0] + np.exp(0.6 * X[:, 1]) * rng.normal(size=200)
    >>> result = npamp.analyze(X, y)
    >>> result.rejects, result.drivers()
    (True, ('x2',))
    """
    keywords = {name: value for name, value in locals().items() if name not in ("X", "y")}
    return _run(partial(prepare_design, X, y), X, **keywords)


def analyze_formula(formula: str, data: Any, **keywords: Any) -> Analysis:
    """Test the regression that a formula states, as in R or statsmodels.

    Parameters
    ----------
    formula : str
        Such as `"log(wage) ~ educ * female | region"` or `"y ~ day + (day | subject)"`.
        [Your own model](models.md) lists all that it may hold. It is never run as Python.
    data : DataFrame
        The columns that the formula names. Incomplete rows are dropped, unless `missing` says
        otherwise.
    **keywords
        Those of `analyze`, but for `logs` and `interactions`. A name means a column of `data`.

    Returns
    -------
    Analysis
        Its classical tests and coefficients are those of the model exactly as stated.

    Examples
    --------
    >>> import npamp_core as npamp
    >>> engel = npamp.load_example("engel").frame
    >>> result = npamp.analyze_formula("foodexp ~ income", engel)
    >>> result.rejects, round(result.classical[0].statistic, 2)
    (True, 109.26)
    """
    from npamp_core.design.models.formula import formula_design

    return _run(partial(formula_design, formula, data), data, **keywords)


def analyze_model(fitted: Any, **keywords: Any) -> Analysis:
    """Test a regression that statsmodels has fitted, with its names, rows and weights.

    Parameters
    ----------
    fitted : RegressionResults
        The result of `OLS`, `WLS` or `MixedLM`, or of a Poisson, negative binomial, binomial or
        gamma model. Any other is refused with the call that suits it. A mixed model's groups or
        clustered standard errors declare the clusters, and HAC errors a series in the rows' order.
    **keywords
        Those of `analyze`, but for `logs`, `interactions`, `exclude` and `powers`. A name means a
        column of the formula's data, or a regressor.

    Returns
    -------
    Analysis
        Its classical tests and coefficients are those of the model exactly as fitted.

    Examples
    --------
    >>> import statsmodels.formula.api as smf
    >>> import npamp_core as npamp
    >>> fitted = smf.ols("foodexp ~ income", npamp.load_example("engel").frame).fit()
    >>> npamp.analyze_model(fitted).rejects
    True
    """
    from npamp_core.design.models.fitted import fitted_design

    seed = arguments.whole_number(keywords.get("seed", 0), "seed", 0)
    return _run(partial(fitted_design, fitted, seed), None, **keywords)


def analyze_selection(selection: "Selection", **keywords: Any) -> Analysis:
    """Run what the page or the command chose. `keywords` overrule the selection's own."""
    return _run(selection.design, selection.X, **keywords)


def _run(
    prepare: Callable[..., Design],
    inputs: Any,
    /,
    *,
    workers: int | None = None,
    progress: Progress | None = None,
    **keywords: Any,
) -> Analysis:
    """The one path of every entry point. `prepare` takes the keywords that are no options, and a
    learner gets the `inputs`."""
    report = progress or (lambda share, step: None)
    model = keywords.pop("mean") if is_learner(keywords.get("mean")) else None
    names = [field.name for field in fields(Options) if field.name in keywords]
    options = Options.checked(**{name: keywords.pop(name) for name in names})
    if workers is not None:
        workers = arguments.whole_number(workers, "workers", 1)
    report(0.0, "Preparing the design")
    design = prepare(**keywords)
    announce_if_large(len(design.matrix), design.matrix.shape[1], options.resamples)
    settings = design.keywords
    if settings.get("family"):
        from npamp_core.design.models.families import family_design

        design = family_design(design, lambda rows: prepare(**keywords, exact=rows), options.seed)
    own_design = design
    if model is not None:
        design = _cross_fitted(design, model, inputs, options, part_of(report, 0, 2))
        settings, report = {**settings, "mean": model}, part_of(report, 1, 2)
    report(0.03, "Fitting the mean")
    verdict = run(specify(design, options), workers, report)
    if model is not None and options.mean == "flexible" and not design.is_binary:
        own = run(specify(own_design, options), workers)
        ordered = verdict.file_order_pvalue and max(verdict.file_order_pvalue, own.global_pvalue)
        unordered = max(verdict.unordered_pvalue, own.unordered_pvalue)
        verdict = replace(verdict, unordered_pvalue=unordered, file_order_pvalue=ordered)
    return analysis_of(verdict, settings, workers)


def _cross_fitted(
    design: Design, model: Any, inputs: Any, options: Options, report: Progress
) -> Design:
    if inputs is None or design.given:
        raise InputError(
            "A learner takes the place of predictions, a family or a fitted model. Give only one."
        )
    learner, y = Learner.of(model, inputs, design), design.response
    units = choose_dependence(design, options.dependence == "auto")[0].units
    predictions = learner.held_out(deal_folds(units, np.abs(y - y.mean()), options.seed), report)
    reason = "A learner's misses are no noise, so the test without the learner must agree."
    agreement = Choice("noise", "the larger of two p-values", reason)
    design = replace(design, choices=(*design.choices, *learner.choices, agreement))
    return with_predictions(design, predictions, learner.name)
