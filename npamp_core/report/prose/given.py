"""What the answer says where the mean is the user's own: predictions, a learner, or a family."""

import numpy as np
from scipy.special import ndtri

from npamp_core.design.ranks import normal_scores, unit_rows
from npamp_core.quoting import quoted
from npamp_core.verdict.outcome import Verdict

_FIFTH = 0.8416  # the normal score from which a row is in the top fifth
_PLACES = ("low", "in its middle", "high")


def pattern(verdict: Verdict) -> list[str]:
    """Where the model misses most clearly: at an end or in the middle of one covariate."""
    design = verdict.design
    if not (design.given and verdict.mean_terms):
        return []
    names = [quoted(name) for name in design.kept_names]
    scores, errors = design.scores, design.response
    if np.ptp(predictions := design.given.predictions):
        names.append("the prediction")
        scores = np.vstack([scores, normal_scores(predictions[None] / np.ptp(predictions))])
    scores = scores * np.sqrt(errors.size)
    rows = np.stack([scores < -_FIFTH, np.abs(scores) < _FIFTH / 2, scores > _FIFTH])
    sums, counts = rows @ errors, rows.sum(axis=2).clip(min=1)
    place, column = np.unravel_index(np.argmax(sums**2 / counts), sums.shape)
    miss, chosen = sums[place, column] / counts[place, column], rows[place, column]
    # The mean's terms may be of another form, or may only follow outliers. Ranks do neither.
    z = (
        np.sign(miss)
        * normal_scores(errors[None] / errors.std())[0]
        @ unit_rows(chosen[None] * 1.0)[0]
    )
    if z * np.sqrt(errors.size) < -ndtri(verdict.level / 2 / sums.size):
        return []
    size = "" if design.given.law else f", by {abs(miss):.3g} on average"
    return [
        f"The model predicts too {'low' if miss > 0 else 'high'} where {names[column]} is "
        f"{_PLACES[place]}{size}."
    ]


def dispersion(verdict: Verdict) -> list[str]:
    ratio, pvalue = verdict.dispersion, verdict.dispersion_pvalue
    if ratio is None or pvalue is None or pvalue > verdict.level:
        return []
    figure = "p < 0.001" if pvalue < 0.001 else f"p = {pvalue:.2g}"
    allowed = any(choice.name == "dispersion" for choice in verdict.design.choices)
    return [
        f"Overall, the variance is {ratio:.3g} times that law's ({figure})."
        + " The test allows for that, and asks whether it differs between rows." * allowed
    ]


def advice(verdict: Verdict) -> list[str]:
    given, conclusion = verdict.design.given, verdict.conclusion
    assert given is not None
    if conclusion == "binary":
        return ["A binomial model allows for that already."] if given.law else []
    lines = ["Mend the model's mean first, and test again."] * (conclusion == "misfit")
    if conclusion == "misfit" and not given.law:
        lines = [
            "The model's own misses make its errors uneven. Improve it, or let its prediction "
            "intervals follow that spread."
        ]
    if given.law and (conclusion == "uneven" or (dispersion(verdict) and not given.is_scaled)):
        wider = given.law == "Poisson" and (verdict.dispersion or 0) > 1
        lines.append(f"Use robust standard errors{', or a negative binomial model' * wider}.")
    elif conclusion == "uneven":
        lines.append("Its prediction intervals should follow this spread.")
    if given.source == "predictions":
        lines.append("This holds only if the model did not see the rows that it predicted.")
    return lines
