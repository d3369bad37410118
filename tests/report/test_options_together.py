"""Whatever options a report has, it says what the public functions say."""

import html
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from sklearn_da import DistanceAssociation, DistanceAssociationWarning, RiskStrata
from sklearn_da.inspection import adjusted_risks, compare_predictors, odds_ratios
from sklearn_da.report import write_report


@pytest.fixture(autouse=True)
def _no_figures(monkeypatch):
    """Drawing takes most of a report's time, and other tests look at it."""
    monkeypatch.setattr("sklearn_da.report._figures.render", lambda *_: (b"", 1.0))


def read(model, path, **options):
    """Return a report's sentences, and the rows of its table of odds ratios."""
    source = write_report(model, path / "report.html", **options).read_text()
    source = re.sub(r"<style.*?</style>|<img[^>]*>", "", source, flags=re.S)
    texts = [html.unescape(t) for t in re.findall(r"<(?:li|p)>([^<]+)", source)]
    table = re.search(r"Odds ratios for[^<]*, in [^<]*</caption>(.*?)</table>", source)
    head, *rows = (
        [html.unescape(cell) for cell in re.findall(r"<t[dh] [^>]*>([^<]*)", row)]
        for row in table[1].split("</tr>")[:-1]
    )
    assert not re.search(r"\bnan\b", re.sub("<[^>]+>", " ", source), re.I)
    return texts, pd.DataFrame(rows, columns=head)


def is_printed(text, *values):
    """Tell whether some text holds these numbers, to the digits that it has."""
    numbers = re.findall(r"\d+(?:\.\d+)?", text.replace(",", ""))
    if text.startswith("<"):
        return values[0] < float(numbers[0])
    return all(
        abs(float(number) - value) <= 0.5001 * 10.0 ** -len(number.partition(".")[2])
        for number, value in zip(numbers, values, strict=True)
    )


def drawn(seed):
    rng, n = np.random.RandomState(seed), 600
    z = rng.normal(size=(2, n))
    X = pd.DataFrame(
        {"age": (60 + 10 * z[0]).round(), "crp": np.exp(2 + z[1]).round(1)}
    )
    X["drug"] = np.where(rng.rand(n) < expit(z[0] ** 2 - 1), "yes", "no")
    X["ward"] = rng.choice(["east", "north", "west"], n, p=[0.5, 0.3, 0.2])
    log_odds = (
        rng.choice([0, 0.6]) * z[0] ** 2 + 0.6 * z[1] - 0.7 * (X["drug"] == "yes")
    )
    ill = rng.rand(n) < expit(log_odds.to_numpy() - 0.7)
    X["crp"] = (X["crp"] + 0.1).mask(rng.rand(n) < 0.1 + 0.3 * ill)
    # Counting through the options, and not drawing them, leaves none of them out.
    shared = {
        "missing": ["category", "drop", "impute"][seed % 3],
        "per": [{"age": 10}, {"crp": "doubling"}, {"age": 5, "crp": 2}, None][seed % 4],
    }
    design = [{}, {}, {"groups": np.arange(n) % 40}][rng.randint(3)]
    model = DistanceAssociation(bins="auto").fit(X, ill, **design)
    reference = {"ward": rng.choice(["east", "west"])}
    return model, shared, reference, rng.choice([None, "ward", "drug"])


@pytest.mark.parametrize("seed", range(12))
def test_report_has_the_numbers_of_the_public_functions(seed, tmp_path):
    model, shared, reference, by = drawn(seed)
    texts, rows = read(model, tmp_path, reference=reference, by=by, **shared)
    with warnings.catch_warnings(action="ignore", category=DistanceAssociationWarning):
        tests = compare_predictors(model, alternative="either", **shared)
        ratios = odds_ratios(model, reference, **shared)
        crude = odds_ratios(model, reference, adjusted=False, **shared)
        risks = adjusted_risks(model, reference, **shared).reindex(ratios.index)

    assert len(rows) == len(ratios)
    for k, row in rows.iterrows():
        for heading, table in ("Crude", crude), ("Adjusted", ratios):
            cell = row[f"{heading} odds ratio (95% CI)"]
            numbers = table[["odds_ratio", "ci_low", "ci_high"]].iloc[k]
            assert (
                numbers.iloc[0] == 1
                if cell == "reference"
                else is_printed(cell, *numbers)
            )
        if name := row["Predictor"]:
            assert is_printed(row["p"], tests["p_value"][name])
            assert is_printed(row["Adjusted p"], tests["p_adjusted"][name])
        risk, change = risks[["risk", "risk_difference"]].iloc[k]
        if abs(log_ratio := np.log(ratios["odds_ratio"].iloc[k])) > 0.02:
            assert np.isnan(risk) or is_printed(row["Adjusted risk"], 100 * risk)
            assert not change * log_ratio < 0 or pd.isna(ratios.index[k][1])

    claims = {t.split()[0]: t for t in texts if re.match(r"\w+ matters", t)}
    assert set(claims) == set(tests.index[tests["reject"]])
    for name, claim in claims.items():
        if " and then " in claim:  # A risk that turns has three risks, and no ratio.
            a, b, c = map(float, re.findall(r"([\d.]+)% at", claim))
            assert b < min(a, c) if "falls and then" in claim else b > max(a, c)
            continue
        ratio = re.search(r"odds ratio (?:is )?([\d.]+)", claim)[1]
        assert any(is_printed(ratio, r) for r in ratios.loc[name, "odds_ratio"])
        if quoted := re.findall(r"([\d.]+)% (?:for|at|when)", claim):
            assert (float(quoted[0]) > float(quoted[1])) == (float(ratio) > 1)


def test_findings_say_that_a_line_does_not_fit(tmp_path):
    rng = np.random.RandomState(2)
    X = pd.DataFrame(
        {"sodium": rng.normal(139, 4, 1200).round(), "sex": np.arange(1200) % 2}
    )
    ill = rng.rand(1200) < expit(0.05 * (X["sodium"].to_numpy() - 139) ** 2 - 2)
    model = DistanceAssociation(bins="auto").fit(X, ill)
    text = " ".join(read(model, tmp_path, per={"sodium": 5})[0])
    assert "A curve fits sodium clearly better than a straight line" in text
    assert not re.search(r"sodium[^.]* not shown to matter", text)


@pytest.mark.parametrize("design", [None, "groups", "survey_weight"])
def test_methods_name_only_what_was_done(design, tmp_path):
    rng, n = np.random.RandomState(0), 600
    X = pd.DataFrame({"crp": rng.normal(50, 10, n), "sex": rng.choice(["f", "m"], n)})
    X.loc[::3, "crp"] = np.nan
    given = {design: 1 + np.arange(n) // 10} if design else {}
    model = DistanceAssociation(bins="auto").fit(X, np.arange(n) // 3 % 2, **given)
    text = " ".join(read(model, tmp_path, by="sex")[0])
    assert "is not shown to depend" in text  # So no test of any interaction was run.
    assert "complete cases." not in text
    assert ("the weights" in text) == (design == "survey_weight")
    assert ("cluster's mean outcome" in text) == (design == "groups")


def test_options_that_a_report_cannot_use_are_warned_of(coronary, tmp_path):
    with pytest.warns(DistanceAssociationWarning, match="by had no effect"):
        write_report(RiskStrata().fit(*coronary), tmp_path / "report.html", by="sex")
