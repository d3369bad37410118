"""The page in headless Chromium. Run with `tox -e browser`."""

import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sklearn_da import DistanceAssociation, RiskCalculator, UnseenLevelWarning
from tests.calculator.cohort import SCRIPT, cohort, shrunk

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
                text = "Not recorded" if pd.isna(value) else str(value)
                next(o for o in self.all(f"#p{j} option") if o.text == text).click()
                continue
            for box in self.all(f"#blank{j}"):
                if box.is_selected() != pd.isna(value):
                    box.click()
            if not pd.isna(value):
                field.clear()
                field.send_keys(str(value))

    def numbers(self, selector):
        texts = [e.get_attribute("data-value") or "" for e in self.all(selector)]
        return [float(number) for text in texts for number in text.split()]


@pytest.fixture(scope="module")
def calculator():
    return RiskCalculator.from_estimator(shrunk(*cohort()), labels={"age": SCRIPT})


def patient():
    return cohort(1, rare=False)[0].iloc[0].to_dict()


@pytest.mark.parametrize(
    "settings", [{}, {"bins": 2, "shrinkage": 9, "pos_label": "no"}]
)
def test_page_agrees_with_python_also_on_cut_points(browser, settings, tmp_path):
    model = shrunk(*cohort(4000), **settings)
    calculator, X = RiskCalculator.from_estimator(model), cohort(12, 5, rare=False)[0]
    for name, cuts in model.bins_.items():
        X.loc[:3, name] = np.resize(cuts[::5], 4)
        X.loc[4, name] = np.nextafter(cuts[0], 0)
    X.loc[5, "crp"] = np.nan
    page = Page(browser, calculator, tmp_path)
    risks, parts = calculator.risks(X), calculator.explain(X)
    assert parts["profile"].any() == bool(settings)
    for k, row in X.iterrows():
        page.fill(row)
        assert_allclose(page.numbers("#risk, #interval"), risks.loc[k], rtol=1e-9)
        expected = parts.loc[k] if parts.loc[k, "profile"] else parts.loc[k][:-1]
        assert_allclose(page.numbers("#baseline, #pushes tr"), expected, atol=1e-9)
        risk, low, high = (f"{value:.1%}" for value in risks.loc[k])
        assert page["risk"].text == risk
        assert f"95% interval is {low} to {high}" in page["interval"].text
        is_right = page["point"].rect["x"] + 9 > page["average"].rect["x"] + 1
        push = parts.loc[k][1:].sum()
        assert is_right == (push > 0) or abs(push) < 0.05


def test_no_risk_until_every_field_holds_a_number(browser, calculator, tmp_path):
    page = Page(browser, calculator, tmp_path)
    assert "5 to go" in page["waiting"].text
    page.fill(patient() | {"crp": 1.5})
    expected = page.numbers("#risk")
    page.fill({"crp": "1,5"})
    assert page.numbers("#risk") == expected != []
    for text in ("", "1.5 mg", "1,2,3", "0x10"):
        page.fill({"crp": text})
        assert page["risk"].text == ""
        assert not page["details"].is_displayed()
    page.fill({"crp": "1,375"})
    assert page["note1"].text.startswith("1.375 is used")
    page["clear"].click()
    assert "5 to go" in page["waiting"].text


def test_comma_that_may_mark_thousands_is_not_guessed(browser, tmp_path):
    X, y = cohort()
    calculator = RiskCalculator.from_estimator(shrunk(X[["age"]] * 50, y))
    page = Page(browser, calculator, tmp_path)
    page.fill({"age": "3,250"})
    assert page["risk"].text == ""
    assert "3250 or 3.25," in page["note0"].text


def test_unusual_values_are_flagged_or_not_offered(browser, calculator, tmp_path):
    page = Page(browser, calculator, tmp_path)
    assert [box.get_attribute("id") for box in page.all("[type=checkbox]")] == [
        "blank1"
    ]
    offered = ["Not recorded" in page[f"p{j}"].text for j in (2, 3, 4)]
    assert offered == [False, True, False]
    page.fill(patient())
    assert page["doubt"].text == ""
    page.fill({"age": 640})
    assert "640 is outside the training range" in page["note0"].text
    assert "may be far off" in page["doubt"].text


def test_empty_bin_and_a_model_without_intervals(browser, tmp_path):
    X, y = cohort()
    model = DistanceAssociation(shrinkage="auto", bins={"age": [50, 65, 150]})
    model.fit(X[["age"]], y, groups=np.arange(len(X)) % 30)
    page = Page(browser, RiskCalculator.from_estimator(model), tmp_path)
    page.fill({"age": 160})
    with pytest.warns(UnseenLevelWarning):
        expected = model.predict_proba(pd.DataFrame({"age": [160]}))[:, 1]
    assert_allclose(page.numbers("#risk, #interval"), expected)
    assert "counts as 65 to <150" in page["note0"].text
    assert "no interval" in page["interval"].text


def test_keyboard_on_a_phone_with_labels_as_text_and_no_request(
    browser, calculator, tmp_path
):
    from selenium.webdriver import ActionChains, Keys

    size = {"width": 320, "height": 640, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
    browser.get_log("performance")
    page = Page(browser, calculator, tmp_path, title=SCRIPT)
    keys = ["70", Keys.ENTER, "\t\t", Keys.SPACE, "\t", "2", "\t", "N", "\t", "T"]
    ActionChains(browser).send_keys("\t", *keys).perform()
    expected = calculator.risks(
        pd.DataFrame([[70, np.nan, 2, "North", True]], columns=page.names)
    )
    assert_allclose(page.numbers("#risk"), expected["risk"])
    assert browser.execute_script("return document.documentElement.scrollWidth") <= 320
    assert page["p0"].accessible_name == browser.title == SCRIPT
    assert page.all("#pushes th")[0].text == SCRIPT
    assert "research only" in page.all("main")[0].text
    assert not page.all("img")
    assert not browser.get_log("browser")
    log = [entry["message"] for entry in browser.get_log("performance")]
    assert sum('"Network.requestWillBeSent"' in message for message in log) == 1
    browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
