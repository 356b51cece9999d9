from npamp_core.dependence.structure import Dependence

__all__ = ["Dependence"]
