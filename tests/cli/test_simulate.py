import json

import pandas as pd
import pytest
from matplotlib.image import imread

from screening.study.simulate import simulate
from tests.support.commands import run, table

SMALL = ["simulate", "--learner", "linear", "--arrivals", 60, "--replications", 3, "--workers", 1]


def test_the_command_runs_every_combination_and_gives_the_librarys_numbers():
    result = run(*SMALL, "--noise", "0.6, varying", "--external-rows", "0,100", "--rule", "bh")
    expected = simulate(
        learner="linear",
        arrivals=60,
        replications=3,
        workers=1,
        noise=[0.6, "varying"],
        external_rows=[0, 100],
        rule="bh",
    )
    assert table(result).noise.tolist() == ["0.6", "0.6", "varying", "varying"]
    assert table(result).power.tolist() == pytest.approx(expected.power.tolist())
    assert result.stderr.splitlines() == [f"Guarantee: {claim}" for claim in expected.attrs["guarantees"]]


def test_power_is_null_in_json_where_nobody_benefits():
    row = json.loads(run(*SMALL, "--scenario", "no-effect", "--rule", "bh", "--json").stdout)
    assert (row["scenario"], row["replications"], row["power"]) == ("no-effect", 3, None)


@pytest.mark.parametrize("rules", ["bh,lord,strata", "bh"])
def test_plots_come_with_their_tables_and_replace_nothing(tmp_path, rules):
    arguments = [*SMALL, "--rule", rules, "--plots", tmp_path / "study"]
    printed = table(run(*arguments))
    written = pd.read_csv(tmp_path / "study" / "results.csv", keep_default_na=False)
    pd.testing.assert_frame_equal(written, printed)
    assert len(list((tmp_path / "study").glob("*.csv"))) == 4
    for plot in "results", "wealth", "ordering":
        assert 0.9 < imread(tmp_path / "study" / f"{plot}.png").mean() < 1
    assert "--force" in run(*arguments, status=2).stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--trial-rows", "50,many"], "not a list of whole numbers"),
        (["--scenario", "linear,,rare"], "is not a scenario"),
        (["--plots", __file__], "cannot be a folder"),
        (["--out", __file__], "exists already"),
    ],
)
def test_bad_flags_are_refused(arguments, message):
    assert message in run(*SMALL, *arguments, status=2).stderr
