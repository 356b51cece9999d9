from npamp_core.dependence.choose import choose_dependence
from npamp_core.dependence.structure import Dependence
from npamp_core.design.structure import Design


def declared_dependence(design: Design) -> Dependence:
    return choose_dependence(design)[0]
