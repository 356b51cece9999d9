import json
import math

import numpy as np
import pytest

from npamp_core import InputError, Scenario, amp_test, run_study, score_test
from npamp_core.studies.rates import Counts
from npamp_core.studies.study_file import from_json, load_study

SMALL = Scenario.sparse(n=60, p=80, sparsity=2, gamma=(4, -4))


@pytest.mark.parametrize("design", ["fresh", "fixed"])
def test_rates_are_those_of_the_public_tests_on_the_same_draws(design):
    def stream(*key):
        return np.random.default_rng(np.random.SeedSequence(7, spawn_key=key))

    fixed = SMALL.sample_design(stream(2))
    samples = [
        (fixed, SMALL.sample_response(fixed, rng)) if design == "fixed" else SMALL.sample(rng)
        for rng in (stream(3, k) for k in range(8))
    ]
    found = run_study(SMALL, 8, seed=7, test="both", design=design, level=0.08)
    for name, test in (("amp", amp_test), ("score", score_test)):
        rejected = np.array([test(X, y, resamples=0).pvalue <= 0.08 for X, y in samples])
        assert found.tests[name].power == pytest.approx(rejected[:, SMALL.gamma != 0].mean())
        assert found.tests[name].size == pytest.approx(rejected[:, SMALL.gamma == 0].mean())
    assert found.power == found.tests["amp"].power
    assert type(found.size) is type(found.power) is float


def test_one_seed_gives_one_result_on_any_number_of_workers():
    one, three = (run_study(SMALL, 70, seed=3, workers=workers) for workers in (1, 3))
    assert one == three
    assert one.size != run_study(SMALL, 70, seed=4).size


def test_size_follows_the_nominal_level_without_drivers():
    found = run_study(Scenario.sparse(n=120, p=200, gamma=()), 60)
    assert math.isnan(found.power)
    by_level = found.size_by_level()["size"]
    # 12,000 tests give a standard error of at most 0.004.
    assert by_level.to_numpy() == pytest.approx(by_level.index.to_numpy(), abs=0.015)
    assert found.size_interval[0] < found.size < found.size_interval[1]


@pytest.mark.parametrize("shared", [0.0, 1.0])
def test_intervals_cover_whether_or_not_tests_move_together(shared):
    rng, covered = np.random.default_rng(0), []
    for _ in range(500):
        together = rng.random((60, 1)) < shared
        pvalues = np.where(together, rng.random((60, 1)), rng.random((60, 20)))
        rate = Counts.of(pvalues, (0.3,)).rate(0, 60, 20)
        covered.append(rate.low <= 0.3 <= rate.high)
    assert 0.92 <= np.mean(covered) <= 0.985  # three standard errors


def test_an_interval_is_never_a_point():
    rate = Counts.of(np.ones((10, 5)), (0.05,)).rate(0, 10, 5)
    assert rate.value == rate.low == 0
    assert rate.high > 0.25


def test_an_interrupted_study_resumes_and_extends_with_nothing_lost(tmp_path):
    path, shares = tmp_path / "study.json", []

    def interrupt(share, step):
        if share >= 0.4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_study(SMALL, 100, path=path, progress=interrupt)
    assert load_study(path).done == 40
    resumed = run_study(SMALL, 100, path=path, progress=lambda share, _: shares.append(share))
    assert shares == [0.6, 0.8, 1.0]
    assert resumed == run_study(SMALL, 100)
    assert run_study(SMALL, 111, path=path) == run_study(SMALL, 111)
    assert run_study(SMALL, 5, path=path).replications == 111
    assert [file.name for file in tmp_path.iterdir()] == ["study.json"]


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(
    ("test", "rho", "release", "changed"),
    [("score", 0, "0.4.1", True), ("amp", 0.5, "0.2.0", True), ("amp", 0.5, "0.3.0", False)],
)
def test_an_older_file_opens_whole_and_no_count_mixes_two_tests(
    tmp_path, version, test, rho, release, changed
):
    path, scenario = tmp_path / "study.json", Scenario.sparse(n=60, p=20, rho=rho)
    run_study(scenario, 3, test=test, path=path)
    saved = json.loads(path.read_text()) | {"version": version, "npamp": [release]}
    assert saved["cells"][0].pop("revision") == 2
    saved["cells"][0]["tally"]["drivers"] = {"sums": [15] * 9, "squares": [75] * 9}
    if version == 1:
        del saved["theory_taus"]
    path.write_text(json.dumps(saved))

    assert run_study(scenario, 3, test=test, path=path).power == 1
    assert json.loads(path.read_text()) == saved
    extended = run_study(scenario, 5, test=test, path=path)
    assert (extended == run_study(scenario, 5, test=test)) == changed
    assert json.loads(path.read_text())["version"] == 2
    assert not load_study(path).is_outdated
    former = [load_study(copy).cells[0].power().value for copy in tmp_path.glob("*former*")]
    assert former == [1] * changed


def test_another_file_is_never_overwritten(tmp_path):
    study, notes = tmp_path / "study.json", tmp_path / "notes.txt"
    run_study(SMALL, 2, path=study)
    notes.write_text("mine")
    before = study.read_text()
    with pytest.raises(InputError, match="other settings"):
        run_study(SMALL, 2, seed=1, path=study)
    with pytest.raises(InputError, match="not a study file"):
        run_study(SMALL, 2, path=notes)
    assert (study.read_text(), notes.read_text()) == (before, "mine")


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda saved: saved.update(version=3), "Upgrade"),
        (lambda saved: saved.update(cells=[]), "0 cells"),
        (lambda saved: saved.update(cells=3), "damaged"),
        (lambda saved: saved["cells"][0].pop("tally"), "lacks 'tally'"),
        (lambda saved: saved["cells"][0]["setup"]["scenario"].update(p=10**11), "covariates"),
        (lambda saved: saved["cells"][0]["setup"].update(test="t"), "test is"),
        (lambda saved: saved["cells"][0]["tally"].update(replications=-1), "replications"),
        (lambda saved: saved["cells"][0]["tally"]["drivers"].update(sums=[99] * 9), "A count"),
    ],
)
def test_a_damaged_file_names_its_fault(tmp_path, damage, cause):
    run_study(SMALL, 2, path=tmp_path / "study.json")
    saved = json.loads((tmp_path / "study.json").read_text())
    damage(saved)
    with pytest.raises(InputError, match=cause):
        from_json(json.dumps(saved))


@pytest.mark.parametrize(
    "change",
    [
        {"replications": 0},
        {"replications": 10**9},
        {"scenario": None},
        {"test": "t"},
        {"design": "new"},
        {"taus": 0.5},
        {"level": 5},
        {"seed": -1},
        {"workers": 0},
        {"u": "known"},
    ],
)
def test_bad_settings_are_refused(change):
    with pytest.raises(InputError, match=next(iter(change))):
        run_study(**{"scenario": SMALL, "replications": 2} | change)
