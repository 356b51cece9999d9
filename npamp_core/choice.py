"""One choice of method, as the user sees it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Choice:
    """A choice in `Analysis.plan`, in plain words.

    Attributes
    ----------
    name : str
        What was chosen, such as "mean" or "dependence".
    value : str
        What it was taken to be.
    reason : str
        Why.
    keyword : str
        The keyword of `analyze` that overrules it, such as `mean="linear"`. It is empty where there
        is nothing to overrule.
    notice : str
        A sentence for the short answer, where a reader must know of the choice. Otherwise empty.

    Examples
    --------
    >>> import npamp_core as npamp
    >>> engel = npamp.load_example("engel").frame
    >>> npamp.analyze(engel[["income"]], engel["foodexp"]).plan["mean"].keyword
    'mean="linear"'
    """

    name: str
    value: str
    reason: str
    keyword: str = ""
    notice: str = ""
