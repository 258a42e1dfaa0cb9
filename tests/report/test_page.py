"""The analyst's report, driven in headless Chromium."""

import re
import shutil
from copy import deepcopy

import numpy as np
import pandas as pd
import pytest
from builders import SHORT, random_table
from playwright.sync_api import sync_playwright

import hdflogit
from hdflogit.analysis.tastes import drift
from hdflogit.decisions.briefing import Briefing, brief
from hdflogit.prediction.paths import mean_paths
from hdflogit.report.html import wording
from hdflogit.support.files import unguard
from hdflogit.support.verdicts import Reason

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
needs_chromium = pytest.mark.skipif(not CHROMIUM, reason="install Chromium to test the report")
MARKUP, FORMULA = "</script><img src=x>", "=<b>1</b>&amp;%{x}"
TABLE = random_table(4).replace({"category": {"c1": MARKUP}, "brand": {"b1": FORMULA}})
TABLE["household"] = "secret-" + TABLE["household"]
DRAWN = """Object.fromEntries([...document.querySelectorAll('.chart')].map(
    (chart) => [chart.id, chart.querySelector('svg') && JSON.stringify(chart.data)]))"""


@pytest.fixture(scope="module")
def fitted(stored_fit):
    return hdflogit.load(stored_fit("page", TABLE, "hdf", factors=(1, 0, 0), holdout=1, **SHORT))


@pytest.fixture(scope="module")
def briefing(fitted):
    return brief(fitted._fit)


@pytest.fixture(scope="module")
def report(fitted, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    fitted.report(path)
    return path


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


@pytest.fixture
def visit(browser):
    """Opens a report. Any error, and any request for something else, fails the test."""
    page, faults, requests, opened = browser.new_page(), [], [], []
    page.on("console", lambda note: note.type in ("error", "warning") and faults.append(note.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("request", lambda request: requests.append(request.url))

    def go(path):
        opened.append(path.as_uri())
        page.goto(path.as_uri())
        return page

    yield go
    page.close()
    assert faults == [] and [url for url in requests if not url.startswith("data:")] == opened


@needs_chromium
def test_each_selector_changes_its_charts(visit, report):
    page = visit(report)

    def changed_by(action):
        before = page.evaluate(DRAWN)
        action()
        return {name for name, data in page.evaluate(DRAWN).items() if data != before[name]}

    assert len(changed_by(lambda: page.select_option("#category", index=1))) == 10
    other = page.locator("#brand option:not(:checked)").first.get_attribute("value")
    by_brand = changed_by(lambda: page.select_option("#brand", other))
    assert by_brand == {"scenario", "elasticity", "willingness", "shares"}
    assert changed_by(lambda: page.select_option("#term", "promo")) == {
        "sensitivity",
        "correlation",
    }
    assert changed_by(lambda: page.select_option("#metric", "brier")) == {"comparison"}
    assert changed_by(lambda: page.fill("#percent", "-20")) == {"scenario"}


@needs_chromium
def test_the_slider_shows_the_scenarios_numbers(visit, report, fitted):
    page = visit(report)
    page.select_option("#category", MARKUP)
    page.select_option("#brand", FORMULA)
    page.fill("#percent", "25")
    table = fitted.scenario(price={FORMULA: "+25%"}, category=MARKUP, periods="next")
    assert page.evaluate("scenario.data[0].x") == pytest.approx(
        list(100 * table["change"]), abs=1e-4
    )
    share = table.set_index("brand").loc[FORMULA, "share"]
    assert f"to {share:.1%} of the occasions" in page.inner_text("#scenario-text")


@needs_chromium
def test_it_opens_on_the_data_four_findings_and_prices_that_were_seen(visit, report):
    page = visit(report)
    assert f"{TABLE['chosen'].sum()} choices of brand by 6 households" in page.inner_text("header")
    assert page.locator("header dt").count() == 4
    start = {"category": page.input_value("#category"), "price_of": page.input_value("#brand")}
    start["percent"] = int(page.input_value("#percent"))
    assert page.evaluate("(start) => rowsOf('scenarios', start)[0].outside_range", start) <= 0.05
    # A fit of shares says its periods, and nothing of money.
    text = page.inner_text("body")
    assert "of its share" in text and not re.search("revenue|profit|sales", text)
    assert "At the prices of period 5" in text and "price changes in period 6?" in text
    assert page.inner_text("#matrix-period") == "period 5"
    assert "revenue" not in " ".join(page.evaluate("tables.scenarios.columns"))


@needs_chromium
def test_names_stay_text_on_the_page_and_in_downloads(visit, report):
    page = visit(report)
    assert FORMULA in page.locator("#scenario .ytick").all_text_contents()
    assert MARKUP in page.locator("#category option").all_text_contents()
    assert page.locator("img").count() == 0
    saved = {}
    for button in page.locator("[data-table]").all():
        with page.expect_download() as download:
            button.click()
        saved[download.value.suggested_filename] = pd.read_csv(download.value.path())
        page.wait_for_timeout(110)  # Chromium allows ten downloads a second
    assert len(saved) == 13 and all(set(table["grade"]) & {"rough"} for table in saved.values())
    brands = set(saved["shares.csv"]["brand"])
    assert FORMULA not in brands and set(map(unguard, brands)) == set(TABLE["brand"])


@needs_chromium
def test_a_phone_needs_no_sideways_scrolling(visit, report):
    page = visit(report)
    page.set_viewport_size({"width": 360, "height": 740})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 360")


@needs_chromium
@pytest.mark.parametrize("dropped", [["period"], ["price"]])
@pytest.mark.slow
def test_a_pooled_fit_shows_what_it_can(visit, tmp_path, dropped):
    hdflogit.fit(TABLE.drop(columns=dropped), "mnl", **SHORT).report(tmp_path / "report.html")
    page = visit(tmp_path / "report.html")
    drawn = page.evaluate(DRAWN)
    assert all(drawn.values()) and "correlation" not in drawn
    assert ("scenario" in drawn) == (dropped != ["price"])
    assert "measures fit and flatters forecasts" in page.inner_text("body")


def test_household_ids_appear_only_when_asked_for(report, fitted, tmp_path):
    fitted.report(tmp_path / "ids.html", household_ids=True)
    assert (
        "secret-h" not in report.read_text() and "secret-h" in (tmp_path / "ids.html").read_text()
    )
    assert "Convergence: rough" in report.read_text()


@pytest.mark.parametrize("in_shares", [True, False])
def test_only_a_fit_of_demand_says_that_a_rise_adds_revenue(briefing, in_shares):
    inelastic = briefing.tables["elasticities"].assign(mean=-0.5, lower=-0.6, upper=-0.4)
    own = Briefing(briefing.facts | {"fixed_demand": in_shares}, {"elasticities": inelastic})
    assert ("adds revenue" in dict(wording.findings(own))["Price response"]) != in_shares


@pytest.mark.parametrize(
    ("bounds", "phrase"),
    [((-2, -1), "price deters more"), ((1, 2), "price deters less"), ((-1, 1), "no clear change")],
)
def test_the_wording_follows_the_results(briefing, bounds, phrase):
    briefing = deepcopy(briefing)
    briefing.tables["drift"][["lower", "upper"]] = bounds
    briefing.tables["drift"]["verdict"] = "clear" if bounds[0] * bounds[1] > 0 else "cannot tell"
    of_hdf = dict(wording.findings(briefing))["Change over time"]
    assert phrase not in of_hdf and "fit TDF" in of_hdf
    briefing.facts["model"] = "tdf"
    text = dict(wording.findings(briefing))["Change over time"]
    assert phrase in text and "of 9 average coefficients" in text and "could give 0.5" in text


@pytest.mark.parametrize("faced", [(), ("trip",), ("trip", "loyalty", "habit")])
def test_the_placebo_names_the_rivals_that_the_fit_has_and_has_not_faced(briefing, faced):
    counts = ["changes", "clear_changes", "correlations", "clear_correlations"]
    sizes = [f"{size}_size{end}" for size in ("trend", "drift") for end in ("", "_excess_lower")]
    row = dict.fromkeys([*counts, "clear_correlations_by_chance", *sizes], 1) | {"grade": "usable"}
    placebo = pd.DataFrame([row | {"panel": "real"}, row | {"panel": "placebo"}])
    reason = Reason.IN_SOME_KINDS if faced else Reason.BEYOND_PLACEBO
    claims = {"claim": ["drift", "drift correlation"], "kind": ["", "price"], "verdict": "Support"}
    tables = {"placebo": placebo, "claims": pd.DataFrame(claims | {"reason": [reason, ""]})}
    own = Briefing(briefing.facts | {"rivals_to_change": faced}, tables)
    text = dict(wording.findings(own))["Against a placebo"]
    assert ("drift in price alone" in text) == bool(faced)
    assert ("TDF with habit, loyalty and trip effects." in text) == (len(faced) == 3)
    assert ("a long memory of purchases" in text) == ("loyalty" not in faced)
    assert ("one trip's purchases" in text) == ("trip" not in faced)


@pytest.mark.parametrize(
    "reason", [Reason.POSITIVE, Reason.IN_PLACEBO, Reason.NO_DRIFT, Reason.OTHER_TERMS]
)
def test_a_correlation_that_the_placebo_refutes_is_not_called_clear(briefing, reason):
    row = {"of": "drift", "kind": "price", "mean": 0.5, "lower": 0.3, "upper": 0.7}
    verdict = "Support" if reason == Reason.POSITIVE else "Cannot tell"
    judged = {"claim": "drift correlation", "verdict": verdict, "reason": str(reason)}
    tables = {
        "together": pd.DataFrame([row | {"verdict": "clear"}]),
        "claims": pd.DataFrame([row | judged]),
    }
    text = " ".join(text for _, text in wording.findings(Briefing(briefing.facts, tables)))
    assert ("correlation is clear for price" in text) == (reason == Reason.POSITIVE)


@pytest.mark.slow
def test_what_is_said_of_change_comes_from_the_change_fit(small_fit):
    plain, other = small_fit("cml"), small_fit("tdf")
    tables = brief(plain, change_fit=other).tables
    np.testing.assert_allclose(tables["drift"]["mean"], drift.changes(other)["mean"])
    np.testing.assert_allclose(tables["coefficients"]["mean"], mean_paths(plain)["mean"])
