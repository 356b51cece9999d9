"""The AMP test on correlated columns: power, innocent columns, the theory and speed.

Run `python -m benchmarks.correlated PART`. A stopped run goes on where it ended.
"""

import tracemalloc
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.linear_model import lasso_path

import npamp_core as npamp
from benchmarks.ledger import Figures, Ledger
from benchmarks.scale import Scale, command_line
from benchmarks.timing import side_by_side
from benchmarks.verdict.cases import z_scores
from benchmarks.verdict.real_designs import DESIGNS, draw_mean
from npamp_core.arrays import Floats
from npamp_core.design.prepare import prepare_design
from npamp_core.expectile.amp_frame import build_frame
from npamp_core.mean.workspace import Workspace
from npamp_core.scenarios.laws import error_law
from npamp_core.threads import single_blas_thread

Draw = Callable[[np.random.Generator], Floats]
LAWS = ("normal", "t3", "lognormal")
REAL = ("growth, 90 x 61", "growth with powers, 90 x 244", "permeability, 165 rows")


def chain(rho: float, n: int, p: int, rng: np.random.Generator) -> Floats:
    return npamp.Scenario(n, np.zeros(p), np.zeros(p), rho=rho).sample_design(rng)


def blocks(n: int, p: int, rng: np.random.Generator) -> Floats:
    """Tens of columns that correlate at 0.6."""
    shared = np.repeat(rng.normal(size=(n, p // 10)), 10, axis=1)
    return np.asarray(np.sqrt(0.6) * shared + np.sqrt(0.4) * rng.normal(size=(n, p)))


def factors(n: int, p: int, rng: np.random.Generator) -> Floats:
    return rng.normal(size=(n, 3)) @ rng.normal(size=(3, p)) / np.sqrt(3) + rng.normal(size=(n, p))


def trial(draw: Draw, law: str, strength: float, rng: np.random.Generator) -> Figures:
    """One driver multiplies the errors by exp(strength z), and five other columns move the mean."""
    X = z_scores(draw(rng))
    mean, movers = draw_mean(X, rng)
    driver = int(rng.choice(np.setdiff1d(np.arange(X.shape[1]), movers)))
    spread = np.exp(strength * np.clip(X[:, driver], -2.5, 2.5))
    y = mean + spread * error_law(law).sample(rng, len(X))
    nearest = [j for j in np.argsort(-np.abs(X.T @ X[:, driver]))[:3] if j != driver][:2]
    result = npamp.amp_test(X, y, resamples=0)
    flagged, puffer = (
        result.pvalue <= 0.05,
        npamp.amp_test(X, y, decorrelate=True, resamples=0).pvalue <= 0.05,
    )
    return {
        "driver": flagged[driver],
        "nearest": flagged[nearest].mean(),
        "movers": flagged[movers].mean(),
        "near copies": len(result.near_copies) / X.shape[1],
        "descent": any(fit.solver == "descent" for fit in result.fits),
        "puffer: driver": puffer[driver],
        "puffer: nearest": puffer[nearest].mean(),
    }


def _rates(ledger: Ledger, cases: list[tuple[str, int, Draw, str, float]], runs: int) -> None:
    table = pd.DataFrame(
        {"design": name, "n": n, "errors": law}
        | dict(ledger.figures(f"{name}/{n}/{law}/{run}", partial(trial, draw, law, strength)))
        for name, n, draw, law, strength in cases
        for run in range(runs)
    )
    for keys in (["design", "errors", "n"], ["design", "n"], ["design", "errors"], ["design"]):
        means = table.groupby(keys, sort=False)[list(table.columns[3:])].mean()
        print(means.round(3).to_string(), end="\n\n")


def simulated(scale: Scale, ledger: Ledger, runs: int) -> None:
    designs: dict[str, tuple[Callable[..., Floats], float]] = {
        "AR(1) at 0.5": (partial(chain, 0.5), 0.2),
        "AR(1) at 0.9": (partial(chain, 0.9), 0.4),
        "blocks": (blocks, 0.25),
        "factors": (factors, 0.25),
    }
    cases = [
        (name, n, partial(draw, n, 200), law, strength)
        for (name, (draw, strength)), law in product(designs.items(), LAWS)
        for n in (50, 100, 180, 250, 400, 800)
    ]
    _rates(ledger, scale.first(cases), runs)


def wide(scale: Scale, ledger: Ledger, runs: int) -> None:
    sizes = scale.first((250, 450, 630, 1000))
    name = "500 columns, AR(1) at 0.5"
    _rates(ledger, [(name, n, partial(chain, 0.5, n, 500), "normal", 0.2) for n in sizes], runs)


def real(scale: Scale, ledger: Ledger, runs: int) -> None:
    names = scale.only((*REAL, "Tecator, 215 x 100"), "Tecator, 215 x 100")
    _rates(
        ledger,
        [(name, 0, DESIGNS[name], law, 0.5) for name in names for law in scale.first(LAWS)],
        runs,
    )


def theory(scale: Scale, ledger: Ledger, runs: int) -> None:
    def both(scenario: npamp.Scenario, rng: np.random.Generator) -> Figures:
        found = npamp.run_study(scenario, runs, seed=int(rng.integers(2**31)), workers=1)
        return {"simulated": found.power, "refined": npamp.predict_power(scenario).refined}

    rows = []
    for rho, n, law in scale.first(product((0.3, 0.5, 0.7, 0.9), (75, 150, 300, 600), LAWS)):
        scenario = npamp.Scenario.sparse(n, 300, errors=law, rho=rho, seed=7).with_growth(0.25)
        figures = ledger.figures(f"{rho}/{n}/{law}/{runs}", partial(both, scenario))
        rows.append({"rho": rho, "n": n, "errors": law, **figures})
    table = pd.DataFrame(rows).eval("gap = refined - simulated")
    print(table.round(3).to_string(index=False))
    print(table["gap"].abs().groupby(table["rho"]).agg(["mean", "max"]).round(3))
    print(f"Gaps above 0.05: {(table['gap'].abs() > 0.05).sum()} of {len(table)}")


def speed(scale: Scale, ledger: Ledger, runs: int) -> None:
    for rho in scale.first((0.5, 0.9)):
        X, y = npamp.Scenario.sparse(*scale.shape(250, 500), rho=rho).sample(1)
        ours, path = side_by_side(
            [partial(npamp.amp_test, X, y, resamples=0), partial(lasso_path, X, y)], scale.count(15)
        )
        print(f"250 x 500 at {rho}: {ours:.3f} s, or {ours / path:.2f} lasso paths")
    X, y = npamp.Scenario.sparse(*scale.shape(464, 6398), rho=0.5).sample(1)
    directions = partial(build_frame, Workspace(prepare_design(X, y)), None, "auto")
    own, whole = side_by_side(
        [directions, lambda: npamp.analyze(X, y, workers=1).amp], scale.count(3)
    )
    tracemalloc.start()
    directions()
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    print(f"464 x 6,398: directions {own:.2f} s and {peak:.0f} MB; the rest {whole - own:.2f} s")


def main() -> None:
    parts = {part.__name__: part for part in (simulated, wide, real, theory, speed)}
    parser = command_line(__doc__, parts)
    parser.add_argument("--runs", type=int, default=200, help="for each cell")
    parser.add_argument("--folder", type=Path, default=Path("build"))
    given = parser.parse_args()
    with single_blas_thread():
        for part in given.parts:
            ledger = given.scale.ledger(given.folder / f"correlated-{part}.jsonl")
            parts[part](given.scale, ledger, given.scale.count(given.runs))


if __name__ == "__main__":
    main()
