"""The paper's simulation settings by name."""

from dataclasses import dataclass

from npamp_core.scenarios.scenario import PAPER_GAMMA, Scenario


@dataclass(frozen=True)
class Preset:
    """A title, and the arguments of `Scenario.sparse`."""

    title: str
    n: int = 250
    p: int = 500
    sparsity: int = 5
    signal: float = 5.0
    gamma: tuple[float, ...] = PAPER_GAMMA
    errors: str = "normal"
    rho: float = 0.0

    def scenario(self, seed: int = 0) -> Scenario:
        return Scenario.sparse(
            self.n, self.p, self.sparsity, self.signal, self.gamma, self.errors, self.rho, seed
        )


PRESETS: dict[str, Preset] = {
    "high-sparsity": Preset("Paper: 5 covariates move the mean"),
    "medium-sparsity": Preset("Paper: 40 covariates move the mean", sparsity=40),
    "homoscedastic": Preset("Paper: constant spread", gamma=()),
    "heavy-tails": Preset("Paper: heavy-tailed errors", errors="t3"),
    "skewed": Preset("Paper: skewed errors", errors="lognormal"),
    "outliers": Preset("Paper: a cluster of outliers", errors="mix1"),
    "correlated": Preset("Paper: correlated covariates", rho=0.5),
}
