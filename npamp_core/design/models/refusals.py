"""Fitted models that are not tested as they are, each with the call that is right for it."""

from typing import Any

from npamp_core.errors import InputError

# By a part of the model's class name: why not, and the further keywords of the right call.
_KINDS = {
    "MixedGLM": ("it takes random effects only in a linear model", ", clusters=groups"),
    "RandomEffects": ("its random effects make a unit's rows dependent", ", clusters=units"),
    "PanelOLS": ("npamp takes out the effects itself", ", absorb=units, time=periods"),
    "Feols": ("npamp takes out the effects itself", ", absorb=effects"),
    "GLS": ("npamp finds the rows' dependence itself", ", time=periods"),
    "RLM": ("npamp's own fit of the mean is robust already", ""),
    "QuantReg": ("the test compares the spread about one centre", ""),
    "regularised": ("its coefficients are not those of least squares", ""),
}


def refusal(fitted: Any, kind: str = "") -> InputError:
    model = getattr(fitted, "model", None)
    name = type(fitted if model is None else model).__name__
    formula = getattr(model, "formula", None)
    kind = kind or next((part for part in _KINDS if part in name), "")
    if "IV" in name or name == "Feiv":
        why = "its errors are tied to the endogenous covariates"
        call = "npamp.analyze(Z, residuals), with the instruments and the exogenous covariates as Z"
    elif "GEE" in name:
        why = "it states no law for its response"
        call = "npamp.analyze(X, y, predictions=fit.fittedvalues, clusters=groups)"
    elif kind:
        why, keywords = _KINDS[kind]
        call = f"npamp.analyze(X, y{keywords})"
        if isinstance(formula, str) and kind != "PanelOLS":
            call = f"npamp.analyze_formula({formula!r}, data{keywords})"
    elif hasattr(fitted, "fit") and hasattr(fitted, "predict"):
        why, call = "it holds no data", "npamp.analyze(X, y, mean=model)"
    else:
        why = "it takes only the .fit() of a linear or generalised linear model of statsmodels"
        call = "npamp.analyze(X, y, predictions=held_out_predictions)"
    name = f"regularised {name}" if kind == "regularised" else name
    return InputError(f"analyze_model does not take this {name}, since {why}. Call {call}.")
