"""The page in headless Chromium. Run with `tox -e browser`."""

import datetime
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sklearn_da import DistanceAssociation, RiskCalculator
from tests.calculator.cohort import SCRIPT, cohort, shrunk

quiet = pytest.mark.filterwarnings("ignore::sklearn_da.DistanceAssociationWarning")
pytestmark = pytest.mark.browser


@pytest.fixture(scope="module")
def browser():
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    for flag in ("--headless", "--no-sandbox", "--disable-background-networking"):
        options.add_argument(flag)
    options.set_capability(
        "goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"}
    )
    # With this path, Selenium downloads nothing.
    path = shutil.which("chromedriver")
    assert path, "Install Chromium and its driver."
    with webdriver.Chrome(options, webdriver.ChromeService(path)) as driver:
        yield driver


@pytest.fixture(params=[(1280, 800), (320, 640)], ids=["desktop", "phone"])
def show(browser, request, tmp_path):
    """Return a function that opens a calculator's page, at each width in turn."""
    width, height = request.param
    size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {})
    yield lambda calculator, **options: Page(browser, calculator, tmp_path, **options)
    assert (
        browser.execute_script("return document.documentElement.scrollWidth") <= width
    )
    assert not browser.get_log("browser")


class Page:
    def __init__(self, browser, calculator, folder, **options):
        self.browser, self.names = browser, list(calculator.feature_names_in_)
        browser.get(calculator.to_html(folder / "page.html", **options).as_uri())

    def __getitem__(self, name):
        return self.browser.find_element("id", name)

    def all(self, selector):
        return self.browser.find_elements("css selector", selector)

    def fill(self, patient):
        for name, value in patient.items():
            j = self.names.index(name)
            field = self[f"p{j}"]
            if field.tag_name == "select":
                text = "Unknown" if pd.isna(value) else str(value)
                next(o for o in self.all(f"#p{j} option") if o.text == text).click()
                continue
            if self[f"blank{j}"].is_selected() != pd.isna(value):
                self[f"blank{j}"].send_keys(" ")
            if not pd.isna(value):
                field.clear()
                field.send_keys(str(value))
        return self

    def numbers(self, selector):
        texts = [e.get_attribute("data-value") or "" for e in self.all(selector)]
        return [float(number) for text in texts for number in text.split()]

    def is_on_top(self, name):
        """Say whether the middle of an element is in the window, and uncovered."""
        script = """const [e] = arguments, box = e.getBoundingClientRect();
        return document.elementFromPoint(box.x + 9, box.y + box.height / 2) === e"""
        return self.browser.execute_script(script, self[name])


@pytest.fixture(scope="module")
def calculator():
    return RiskCalculator.from_estimator(shrunk(*cohort()))


PATIENT = {"age": 71, "crp": 1.5, "nodes": 2, "ward": "North", "smoker": True}


def assert_agrees(page, calculator, X):
    risks, parts = calculator.risks(X), calculator.explain(X)
    for k, row in X.iterrows():
        page.fill(row)
        assert_allclose(page.numbers("#risk, #interval"), risks.loc[k], rtol=1e-9)
        expected = parts.loc[k] if parts.loc[k, "profile"] else parts.loc[k][:-1]
        assert_allclose(page.numbers("#baseline, #pushes tr"), expected, atol=1e-9)
        risk, low, high = (f"{value:.1%}" for value in risks.loc[k])
        assert page["risk"].text == risk
        assert f"95% interval is {low} to {high}" in page["interval"].text


@quiet
@pytest.mark.parametrize(
    "settings", [{}, {"bins": 2, "shrinkage": 9, "pos_label": "no"}]
)
def test_page_agrees_with_python_on_cuts_and_unknowns(browser, settings, tmp_path):
    model = shrunk(*cohort(4000), **settings)
    calculator, X = RiskCalculator.from_estimator(model), cohort(13, 5, rare=False)[0]
    for name, cuts in model.bins_.items():
        X.loc[:3, name] = np.resize(cuts[::5], 4)
        X.loc[4, name] = np.nextafter(cuts[0], 0)
    X = X.astype(object)
    X.loc[5, "crp"] = X.loc[6, "age"] = X.loc[7, ["nodes", "smoker", "age"]] = None
    assert calculator.explain(X)["profile"].any() == bool(settings)
    assert_agrees(Page(browser, calculator, tmp_path), calculator, X)


@quiet
def test_pages_of_a_stored_and_of_an_adapted_calculator(browser, tmp_path):
    stored = Path(__file__).parents[1] / "stored/calculator_format_1.json"
    old, (X, y) = RiskCalculator.from_json(stored), cohort(200, 5, rare=False)
    new = X[old.feature_names_in_][:4].astype(object)
    new.loc[0, "age"] = None
    for calculator in (old, old.update(X, y)):
        page = Page(browser, calculator, tmp_path)
        assert_agrees(page, calculator, new)
    assert "adapted to 200 other patients" in page["about"].text


def test_it_says_what_it_predicts_for_whom_and_how_well(show, calculator):
    page, (X, y) = show(calculator), cohort()
    assert page["heading"].text == "Risk of died"
    assert f"900 patients, of whom {sum(y == 'yes')} had" in page["about"].text
    assert "has not been validated" in page["about"].text
    described = RiskCalculator.from_estimator(
        shrunk(X, y),
        labels={"died": "death in hospital"},
        description=SCRIPT,
        validation={"Leeds": cohort(300, 1, rare=False)},
    )
    page = show(described)
    assert page["heading"].text == "Risk of death in hospital"
    for words in (SCRIPT, "(Leeds): in 300 new patients", "area under the ROC curve"):
        assert words in page["about"].text


def test_unknown_fields_are_named_with_what_they_count_as(show, calculator):
    page = show(calculator).fill(PATIENT)
    known = np.diff(page.numbers("#interval"))
    page.fill({"age": None, "crp": None})
    assert np.diff(page.numbers("#interval")) > 1.5 * known
    assert page["unknown"].text == "Unknown: age and crp."
    assert "estimated from the other values" in page["note0"].text
    n_missing = cohort()[0]["crp"].isna().sum()
    assert f"“not recorded”, as for {n_missing} patients of" in page["note1"].text
    page.fill(dict.fromkeys(PATIENT))
    assert page["risk"].text == ""
    assert "Every field is unknown" in page["waiting"].text


def test_no_risk_until_every_field_holds_a_number(show, calculator):
    page = show(calculator)
    assert "5 fields, from age on" in page["waiting"].text
    expected = page.fill(PATIENT).numbers("#risk")
    assert page.fill({"crp": "1,5"}).numbers("#risk") == expected != []
    for text in ("1.5 mg", "1,2,3", "0x10"):
        page.fill({"crp": text})
        assert page["risk"].text == ""
        assert not page["details"].is_displayed()
        # A screen reader announces what changes in a status.
        assert page.all("[role=status] #errors")[0].text.startswith("crp: write a")
        assert page["p1"].get_attribute("aria-invalid") == "true"
    assert page.fill({"crp": ""})["waiting"].text.endswith("unknown: crp.")
    assert "crp: 1.375\n" in page.fill({"crp": "1,375"})["record"].text
    page["clear"].send_keys(" ")
    assert "5 fields" in page["waiting"].text


def test_comma_that_may_mark_thousands_is_not_guessed(show):
    X, y = cohort()
    page = show(RiskCalculator.from_estimator(shrunk(X[["age"]] * 50, y)))
    assert page.fill({"age": "3,250"})["risk"].text == ""
    assert "3250 or 3.25," in page["note0"].text


@pytest.mark.parametrize("bins", ["auto", {"age": [50, 65], "creatinine": [1.2]}])
def test_unusual_values_are_flagged_and_absurd_ones_get_no_risk(show, bins):
    X, y = cohort()
    X["creatinine"] = np.random.RandomState(0).lognormal(0.1, 0.4, len(X)).round(2)
    model = shrunk(X[["age", "creatinine"]], y, bins=bins)
    page = show(RiskCalculator.from_estimator(model))
    words = page["hint1"].text.rstrip(".").split()
    low, high = float(words[-3]), float(words[-1])
    assert low > 0.2
    assert X["creatinine"].between(low, high).mean() > 0.95
    assert page.fill({"age": 60, "creatinine": 1})["doubt"].text == ""
    page.fill({"creatinine": 0.25})
    assert page["note1"].text.startswith("creatinine: 0.25 is outside the usual")
    assert page["doubt"].text.endswith("far off: creatinine.")
    assert page["risk"].text
    is_beyond_curve = "; counted as 0." in page["record"].get_attribute("textContent")
    assert is_beyond_curve == (bins == "auto")
    page.fill({"creatinine": 0.088})
    assert "creatinine" in page["doubt"].text + page["errors"].text
    for age in (-5, 900):
        assert page.fill({"creatinine": 1, "age": age})["risk"].text == ""
        assert page["errors"].text.startswith(f"age: {age} is far outside")


def test_empty_bin_and_a_model_without_intervals(show):
    X, y = cohort()
    model = DistanceAssociation(shrinkage="auto", bins={"age": [50, 65, 105]})
    model.fit(X[["age"]], y, groups=np.arange(len(X)) % 30)
    page = show(RiskCalculator.from_estimator(model)).fill({"age": 106})
    expected = model.predict_proba(pd.DataFrame({"age": [80]}))[:, 1]
    assert_allclose(page.numbers("#risk, #interval"), expected)
    assert "counts as 65 to <105" in page["note0"].text
    assert "no interval" in page["interval"].text


@quiet
def test_copy_and_printout_hold_the_same_clean_lines(show, calculator, browser):
    from selenium.webdriver import Keys

    patient, before = PATIENT | {"nodes": None}, datetime.date.today()
    page = show(calculator, title="Ward score").fill(patient)
    page["copy"].send_keys(" ")
    browser.execute_script(
        "document.body.append(Object.assign(document.createElement('textarea'), "
        "{id: 'notes'}))"
    )
    page["notes"].send_keys(Keys.CONTROL, "v")
    title, date, *lines = page["notes"].get_attribute("value").splitlines()
    risk, low, high = calculator.risks(patient).iloc[0]
    assert title == "Ward score"
    assert date in (f"Date: {before}", f"Date: {datetime.date.today()}")
    assert lines == [
        "age: 71",
        "crp: 1.5",
        "nodes: unknown (estimated from the other values)",
        "ward: North",
        "smoker: True",
        f"Risk of died: {risk:.1%}",
        f"The 95% interval is {low:.1%} to {high:.1%}.",
        "For research only, until it has been validated locally.",
    ]
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "print"})
    assert page["record"].text.splitlines() == [title, date, *lines]
    assert not page["form"].is_displayed()


def test_risk_stays_in_view_and_controls_fit_a_finger(show):
    X, y = cohort()
    X = X.join(X.add_suffix(" again")[::-1].reset_index(drop=True))
    calculator = RiskCalculator.from_estimator(shrunk(X, y))
    page = show(calculator).fill(dict(zip(X, 2 * [*PATIENT.values()], strict=True)))
    for j in (9, 5, 0):
        page[f"p{j}"].send_keys("")
        assert page.is_on_top("risk")
        assert page.is_on_top(f"p{j}")
    assert min(e.rect["height"] for e in page.all("input, select, button")) >= 44


def test_bars_keep_one_scale_and_the_strip_is_one_of_risk(show, calculator):
    page, scales = show(calculator), []
    for age in (64, 88):
        page.fill(PATIENT | {"age": age})
        scales.append(page.all(".bar")[0].rect["width"] / page.numbers("#pushes tr")[0])
        strip, point = page["strip"].rect, page["point"].rect
        place = (point["x"] + point["width"] / 2 - strip["x"]) / strip["width"]
        assert place == pytest.approx(page.numbers("#risk")[0], abs=0.005)
    assert scales[0] == pytest.approx(scales[1], rel=0.1)
    average = (page["average"].rect["x"] - strip["x"]) / strip["width"]
    assert average == pytest.approx((cohort()[1] == "yes").mean(), abs=0.04)


def test_bars_and_strip_survive_forced_colours(show, calculator, browser):
    features = [{"name": "forced-colors", "value": "active"}]
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"features": features})
    page = show(calculator).fill(PATIENT)
    paper, *marks = (
        element.value_of_css_property("background-color").rsplit(",", 1)[0]
        for element in page.all("body, .bar, #point, #span")
    )
    assert len(marks) == 7
    assert paper not in marks


def test_ranges_are_listed_in_their_natural_order(show):
    X, y = cohort()
    names = ["<9", "9-49", "50-99", "100+"]
    X = pd.DataFrame({"packs": np.array(names)[X["nodes"] % 4]})
    page = show(RiskCalculator.from_estimator(shrunk(X, y)))
    assert [o.text for o in page.all("option")] == ["Choose", *names, "Unknown"]


def test_keyboard_alone_with_labels_as_text_and_no_request(show, browser):
    from selenium.webdriver import ActionChains, Keys

    calculator = RiskCalculator.from_estimator(
        shrunk(*cohort()), labels={"age": SCRIPT}
    )
    browser.get_log("performance")
    page = show(calculator, title=SCRIPT)
    keys = ["70", Keys.ENTER, "\t\t\t", Keys.SPACE, "\t", "2", "\t", "N", "\t", "T"]
    ActionChains(browser).send_keys("\t", *keys, "\t\t").perform()
    expected = calculator.risks(PATIENT | {"age": 70, "crp": None})
    assert_allclose(page.numbers("#risk"), expected["risk"])
    assert browser.switch_to.active_element == page["copy"]
    assert page["p0"].accessible_name == browser.title == SCRIPT
    assert page.all("#pushes th")[0].text == SCRIPT
    assert "research only" in page.all("main")[0].text
    assert not page.all("img")
    log = [entry["message"] for entry in browser.get_log("performance")]
    assert sum('"Network.requestWillBeSent"' in message for message in log) == 1
