"""The estimator's methods of inference, which all read the observed table."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from sklearn_da._inference.independence import IndependenceResult
from sklearn_da._inference.pairs import LogOddsRatios
from sklearn_da._parameters import check_parameters, check_whole
from sklearn_da._results.analysis import Analysis
from sklearn_da._results.diagnostics import accuracy_table
from sklearn_da._results.summary import Summary, describe_model, summarise
from sklearn_da._table.profile_table import ProfileTable
from sklearn_da._typing import Floats


class ReportMethods:
    """The half of `DistanceAssociation` that reports on a fit."""

    alpha: float
    p_adjust: str | None
    pos_label: Any
    random_state: Any
    table_: ProfileTable
    n_dropped_: Any
    row_coords_: Floats
    shrinkage_: float
    deviance_: float
    df_resid_: int
    _correction: float
    _cache: dict[str, Any]

    def _analysis(self) -> Analysis:
        """Return the analysis for the present settings, which need no refit."""
        check_is_fitted(self)
        check_parameters(self)
        settings = (self.alpha, self.p_adjust, self.pos_label, self.random_state)
        if self._cache.get("settings") != repr(settings):
            analysis = Analysis(self.table_._tally, self._correction, *settings)
            self._cache.update(settings=repr(settings), analysis=analysis)
        return self._cache["analysis"]

    @property
    def q_stat_(self) -> float:
        """The paper's Q, the Wald statistic of all log odds ratios."""
        return self._analysis().q_statistic

    @property
    def q_pvalue_(self) -> float:
        """The p-value of :meth:`independence_test`, worked out on first use."""
        analysis = self._analysis()
        analysis.require_log_odds("Q")
        return analysis.default_test.pvalue

    @property
    def pairwise_(self) -> pd.DataFrame:
        """The result of :meth:`compare_profiles`, worked out on first use."""
        return self._analysis().all_pairs

    def independence_test(
        self, statistic: str = "q", method: str = "auto", n_resamples: int | None = None
    ) -> IndependenceResult:
        """Test whether the outcome depends on the profile.

        Parameters
        ----------
        statistic : {"q", "pearson", "g", "fisher"}, default="q"
            Only Q needs, and uses, `zero_correction`. Fisher's test is exact for a
            2 x 2 table and by Monte Carlo otherwise.
        method : {"auto", "asymptotic", "monte_carlo"}, default="auto"
            ``"auto"`` is the chi-squared distribution on a well-filled table, and
            Monte Carlo on a sparse one. Fractional weights allow only the former.
        n_resamples : int, optional
            Random tables for Monte Carlo. The default is 9,999, or as few as 199 on
            a huge table.

        Returns
        -------
        IndependenceResult
            With ``statistic``, ``df``, ``pvalue`` and the ``method`` that was used.
        """
        return self._analysis().independence(statistic, method, n_resamples)

    def log_odds_ratios(self, baseline: int | str = 0) -> LogOddsRatios:
        """Return the log odds ratios of one profile to each other, with covariance.

        The odds are those of disease or, with three or more classes, those of each
        later class to the first of `classes_`.

        Parameters
        ----------
        baseline : int or str, default=0
            A position in `profiles_`, or a label as in `pairwise_`.

        Returns
        -------
        LogOddsRatios
            The paper's U as ``estimate``, and its ``covariance``. Their quadratic
            form is `q_stat_`, whatever the baseline.
        """
        return self._analysis().log_odds_ratios(baseline)

    def compare_profiles(
        self, baseline: int | str | None = None, method: str = "wald"
    ) -> pd.DataFrame:
        """Test which profiles differ, with adjustment by `p_adjust`.

        Parameters
        ----------
        baseline : int or str, optional
            A position in `profiles_`, or a label. Each other profile (a) is then
            compared with this one (b). By default all pairs are compared.
        method : {"wald", "fisher"}, default="wald"
            ``"fisher"`` takes the p-values from Fisher's exact test on the uncorrected
            counts of a binary outcome. The other columns remain Wald's.

        Returns
        -------
        DataFrame
            A row a pair: ``profile_a`` and ``profile_b`` (positions), ``label_a``,
            ``label_b``, ``distance`` (on the map of the observed table),
            ``statistic`` (z if binary, else Q), ``df``, ``p_value``, ``p_adjusted``,
            ``reject`` and ``sparse`` (an observed count is under 5). If binary, also
            ``odds_ratio``, the odds of disease in a over those in b, with the
            unadjusted limits ``ci_low`` and ``ci_high``.
        """
        return self._analysis().compare(baseline, method)

    def risk_groups(self, method: str = "wald") -> pd.Series:
        """Give letters that profiles share exactly when their test does not reject.

        Parameters
        ----------
        method : {"wald", "fisher"}, default="wald"
            The test, as in :meth:`compare_profiles`.

        Returns
        -------
        Series
            One character a group, indexed like `profiles_`. Letters rise with risk,
            from "a"; with three or more classes, with the mean stage.
        """
        analysis = self._analysis()
        letters = analysis.letters(np.arange(len(analysis.tally.counts)), method)
        return pd.Series(letters, name="group").rename_axis("profile")

    def diagnostic_accuracy(
        self,
        test: Hashable,
        positive: Any = None,
        by: Any = None,
        method: str = "wilson",
        *,
        negative: Any = None,
    ) -> pd.DataFrame:
        """Estimate the accuracy of one test, from the uncorrected counts.

        Parameters
        ----------
        test : str
            The column of test results.
        positive : label or list, optional
            The positive results. Required unless the labels tell, as no/yes do.
        by : str or list of str, optional
            The covariates to stratify by. The default is all other columns, and
            ``[]`` pools the patients.
        method : {"wilson", "exact"}, default="wilson"
            The interval for proportions; ``"exact"`` is Clopper and Pearson's.
        negative : label or list, optional
            The negative results; by default, all that are not positive. Results that
            are neither, or are missing, are left out with a warning.

        Returns
        -------
        DataFrame
            Indexed by the `by` columns and ``measure``, with ``estimate``, ``ci_low``
            and ``ci_high``. ``attrs["n_left_out"]`` counts the patients left out. The
            measures are ``tp``, ``fp``, ``fn``, ``tn``, ``prevalence``,
            ``sensitivity``, ``specificity``, ``ppv``, ``npv``, ``lr_pos``, ``lr_neg``,
            ``dor``, ``youden``, ``post_odds_pos`` and ``post_odds_neg``. A zero
            denominator gives infinity, or NaN for 0/0.
        """
        return accuracy_table(self._analysis(), test, positive, negative, by, method)

    def compare_dimensions(self) -> pd.DataFrame:
        """Fit each number of axes to the observed table, to choose `n_components`.

        Returns
        -------
        DataFrame
            Indexed by the number of axes, from 0 (independence) to full. ``deviance``,
            ``df`` and ``p_value`` test for lack of fit. ``bic`` is the deviance less
            df x log(patients), and lower is better.
        """
        return self._analysis().dimensions()

    def summary(self, max_profiles: int = 30, max_pairs: int = 25) -> Summary:
        """Report the whole analysis in plain words.

        Parameters
        ----------
        max_profiles : int, default=30
            How many profiles to list, the largest first to be kept.
        max_pairs : int, default=25
            How many of the pairs that differ to list.

        Returns
        -------
        Summary
            A string to print, which a notebook shows as HTML.
        """
        check_whole("max_pairs", max_pairs)
        analysis = self._analysis()
        n_axes = self.row_coords_.shape[1]
        notes = describe_model(
            analysis, self.shrinkage_, n_axes, self.deviance_, self.df_resid_
        )
        return summarise(analysis, self.n_dropped_, notes, max_profiles, max_pairs)
