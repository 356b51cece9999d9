"""What a variance model costs beside statsmodels' least squares, in CPU seconds.

python -m benchmarks.followup.speed [--rows 100000]
"""

import numpy as np
import pandas as pd
import statsmodels.api as sm

import npamp_core as npamp
from benchmarks.reading_speed import cpu_seconds
from benchmarks.scale import command_line


def variance_model(n: int, rng: np.random.Generator) -> None:
    X = pd.DataFrame(rng.normal(size=(n, 20))).add_prefix("x")
    y = X["x0"] + np.exp(0.3 * X["x1"] - 0.2 * X["x2"]) * rng.normal(size=n)
    result = npamp.analyze(X, y, mean="linear", resamples=19, workers=1)
    peer = cpu_seconds(lambda: sm.OLS(y, sm.add_constant(X)).fit(), 3)
    for terms in ("x1 + x2", " + ".join(X)):
        own = cpu_seconds(lambda terms=terms: result.variance_model(terms).to_frame(), 3)  # type: ignore[misc]
        print(f"{terms.count('x')} terms: {own:.2f} s, or {own / peer:.1f} of statsmodels' fits")


def main() -> None:
    parser = command_line(__doc__)
    parser.add_argument("--rows", type=int, default=100_000)
    args = parser.parse_args()
    variance_model(args.scale.count(args.rows, 300), np.random.default_rng(0))


if __name__ == "__main__":
    main()
