"""The commands that put questions to a stored fit."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from builders import SHORT, random_table

import hdflogit
from hdflogit.cli import main
from hdflogit.support.files import read_result

TABLE = random_table(3, brands=[3]).replace({"brand": {"b1": "007", "b2": "=a=b"}})
DATED = TABLE.assign(
    date=pd.Timestamp("2020-01-20") + pd.to_timedelta(91 * TABLE["period"] - 91, "D")
)


@pytest.fixture(scope="module")
def folder(stored_fit):
    return stored_fit("questions", TABLE, "gpdh", **SHORT)


@pytest.fixture
def ask(folder, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line):
        command, *words = line.split()
        main([command, str(folder), "--out", "out.csv", *words])
        return read_result(Path("out.csv"))

    return run


def test_a_scenario_says_its_grade_and_that_demand_is_fixed(ask, capsys):
    table = ask("scenario --price =a=b=+10%")
    assert list(table)[:5] == ["category", "brand", "share", "lower", "upper"]
    assert table["share"].sum() == pytest.approx(1) and set(table["grade"]) == {"rough"}
    printed = capsys.readouterr()
    assert "holds category demand fixed" in printed.out and "rough fit" in printed.err


@pytest.mark.parametrize(
    "line",
    ["scenario --cost 007=1", "optimise --cost 007=1", "target --coupon 007=10% --cost 007=1"],
)
def test_a_command_in_money_needs_demand_or_the_flag(ask, line):
    with pytest.raises(SystemExit, match=r"--demand.*--fixed-demand"):
        ask(line)


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("scenario --periods next-8", "periods 6-8"),
        ("elasticities --periods 2,4-last", "periods 2,4-5"),
        ("wtp", "period 5"),
        ("target --coupon 007=10% --cost 007=1 --fixed-demand", "period 6"),
    ],
)
def test_a_command_prints_its_periods(ask, line, said, capsys):
    ask(line)
    assert f"This is about {said}." in capsys.readouterr().out


def test_a_file_of_scenarios_keeps_signs_and_zeros(ask):
    Path("plan.yaml").write_text("up:\n  price: {007: +0.25}\nno:\n  delist: [007]\n")
    table = ask("scenario --file plan.yaml")
    flags = [ask("scenario --price 007=+0.25"), ask("scenario --delist 007")]
    assert list(table["scenario"].unique()) == ["up", "no"]
    np.testing.assert_allclose(table["share"], pd.concat(flags)["share"], atol=1e-6)
    Path("plan.yaml").write_text("up:\n  price: {007: 1}\nup:\n  price: {007: 2}\n")
    with pytest.raises(SystemExit, match=r"(?s)plan.yaml.*'up' is repeated.*line 3"):
        ask("scenario --file plan.yaml")


def test_the_commands_answer_as_python_does(ask, folder):
    fitted, group = hdflogit.load(folder), ["h00", "h02"]
    Path("group.csv").write_text("Household\nh00\nh02\n")
    pairs = {
        "elasticities --households group.csv": fitted.elasticity_matrices(households=group),
        "wtp --periods 4-next": fitted.willingness_to_pay(periods=[4, 5, 6]),
        "optimise --cost 007=1 --bounds 007=-10%:2.5 --fixed-demand": fitted.optimise(
            {"007": 1}, {"007": ("-10%", 2.5)}, fixed_demand=True
        ),
        "target --coupon 007=10% --cost 007=1 --fixed-demand": fitted.target(
            "007", "10%", {"007": 1}, fixed_demand=True
        ),
    }
    for line, expected in pairs.items():
        np.testing.assert_allclose(ask(line)["upper"], expected["upper"])
    main(["check", str(folder), "--out", "checks"])
    np.testing.assert_allclose(
        read_result(Path("checks/shares.csv"))["mean"], fitted.checks()["shares"]["mean"]
    )


def test_predict_needs_no_choices_and_numbers_dates_as_the_fit_did(ask, folder):
    late = DATED[DATED["period"] > 3].drop(columns=["period", "chosen", "category"])
    late.to_csv("offers.csv", index=False)
    with pytest.raises(SystemExit, match="--first-date"):
        ask("predict offers.csv")
    table = ask("predict offers.csv --first-date 2020-01-20")
    expected = hdflogit.load(folder).predict().query("period > 3")
    np.testing.assert_allclose(table["probability"], expected["probability"])


def test_predict_scores_a_new_household_and_writes_its_coefficients(ask, capsys):
    own = TABLE[TABLE["household"] == "h00"].assign(household="new")
    own.query("period < 5").to_csv("past.csv", index=False)
    own.query("period == 5").assign(period=7).to_csv("offers.csv", index=False)
    table = ask("predict offers.csv --history past.csv --coefficients beta.csv")
    score = np.log(table.query("chosen == 1")["probability"]).mean()
    assert f"log_score {score:.4f}" in capsys.readouterr().out
    beta = read_result(Path("beta.csv"))
    assert len(beta) == 4 and set(beta["period"]) == {7} and set(beta["basis"]) == {"new"}


def test_an_answer_never_replaces_the_fit(ask, folder):
    with pytest.raises(SystemExit, match="would replace"):
        ask(f"scenario --out {folder / 'summary.csv'}")


def test_a_coupon_that_pays_for_nobody_says_so_first_and_ranks_nobody(ask, capsys):
    table = ask("target --coupon 007=100% --cost 007=1 --fixed-demand")
    printed = capsys.readouterr().out
    assert printed.startswith(f"The coupon pays for none of the {len(table)} households")
    assert "h00" not in printed and len(table) > 3
