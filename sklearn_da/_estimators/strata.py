"""`RiskStrata`: a few kinds of patient, each defined by rules on the columns."""

from __future__ import annotations

from functools import partial
from typing import Any

import pandas as pd
from sklearn.utils.validation import check_is_fitted

from sklearn_da._core.statistics import g_statistic
from sklearn_da._estimators.base import TableClassifier, map_attributes
from sklearn_da._estimators.distance import DistanceAssociation
from sklearn_da._strata.growing import StrataSettings
from sklearn_da._strata.strata import (
    Strata,
    fit_strata,
    modelled_shares,
    rules_table,
    shrunk_proba,
    splits_table,
    strata_table,
)
from sklearn_da._strata.tree import Tree
from sklearn_da._summary.evidence import Evidence, evidence_of
from sklearn_da._summary.methods import regression_methods, strata_methods
from sklearn_da._summary.reports import (
    falls_back_on_predictors,
    matched_report,
    strata_report,
)
from sklearn_da._summary.sections.validated import promises_of
from sklearn_da._summary.text.layout import Section, Summary
from sklearn_da._table.bins.cut_points import FINE_BINS, AutoBins
from sklearn_da._table.grouping import spread
from sklearn_da._table.inputs.sampling_design import DesignArguments
from sklearn_da._table.matching import Match, Unseen
from sklearn_da._table.tally import Tally
from sklearn_da._utils.messages import each_warning_once, warn
from sklearn_da._utils.parameters import make_rng
from sklearn_da._utils.progress import with_clock
from sklearn_da._utils.typing import Array, BinsRequest, Floats, Seed
from sklearn_da.exceptions import WeightWarning


class RiskStrata(TableClassifier):
    """Collapse many profiles into a few strata of risk, described in words.

    The table is split on one column at a time while the search for a split is
    significant. Leaves that do not differ are then merged into strata.

    The same patients choose the strata and give their risks, which are therefore too
    extreme. So predictions are moved toward a smooth model. :meth:`summary`
    cross-validates the whole search, and :meth:`validate` tests the strata on new
    patients.

    Parameters
    ----------
    max_strata : int, default=8
        The most strata to keep. There are fewer if the data tell fewer apart.
    max_rules : int, optional
        The most rules, in all strata together. The strongest splits are made first.
    min_patients : int, default=5
        The fewest patients that a rule may cover.
    bins : "auto", int, dict or None, default="auto"
        As in :class:`DistanceAssociation`; ``"auto"`` is 16, and more in the tails.
        Bins, numbers and ordered categoricals are split only between neighbours.
    handle_missing : {"category", "drop", "error"}, default="category"
        Whether a missing predictor is a level of its own, leaves the row out of the
        fit (it then follows the larger branch), or is refused.
    case_sensitive : bool, default=False
        Whether labels that differ only in letter case are different levels.
    pos_label : label or list of labels, optional
        The diseased class or classes, for reports. Fitting does not use it.
    alpha : float, default=0.05
        About the chance of any false split.
    random_state : int, RandomState, Generator or None, default=0
        Seeds the random tables, and the folds of :meth:`summary`.

    Attributes
    ----------
    table_ : ProfileTable
        The observed counts.
    classes_ : ndarray of shape (n_classes,)
        The sorted outcome labels.
    counts_ : ndarray of shape (n_strata, n_classes)
        The patients. Strata rise in the share of the last class, or in mean stage.
    expected_ : ndarray of shape (n_strata, n_classes)
        `counts_` at the shares to expect in new patients, which are the predictions.
    deviance_ : float
        The G² that is left among the profiles within strata.
    row_coords_, col_coords_, row_effects_, col_effects_, intercept_, singular_values_
        The map of `expected_`, as in :class:`DistanceAssociation`.
    n_dropped_, n_features_in_, feature_names_in_
        As in :class:`DistanceAssociation`.

    See Also
    --------
    DistanceAssociation : The profiles as they are.

    Notes
    -----
    The search looks at one column at a time, so it can miss a pure interaction. Quote
    ``expected_risk`` and not ``risk``, and test the strata on new patients with
    :meth:`validate`.

    References
    ----------
    Meinshausen, N. (2008). Hierarchical testing of variable importance. *Biometrika*
    95, 265-278.

    Examples
    --------
    >>> from sklearn_da import RiskStrata
    >>> from sklearn_da.datasets import load_coronary
    >>> model = RiskStrata().fit(*load_coronary(return_X_y=True))
    >>> model.strata_["risk"].round(2).tolist()
    [0.14, 0.41, 0.88]
    >>> model.rules_["rule"].iloc[-1]
    'exercise_test is positive and sex is man'
    """

    __module__ = "sklearn_da"  # Pickles name the public path.
    _unseen = Unseen("follow the larger branch of each split", has_rules=True)

    def __init__(
        self,
        max_strata: int = 8,
        *,
        max_rules: int | None = None,
        min_patients: int = 5,
        bins: BinsRequest = "auto",
        handle_missing: str = "category",
        case_sensitive: bool = False,
        pos_label: Any = None,
        alpha: float = 0.05,
        random_state: Seed = 0,
    ) -> None:
        self.max_strata = max_strata
        self.max_rules = max_rules
        self.min_patients = min_patients
        self.bins = bins
        self.handle_missing = handle_missing
        self.case_sensitive = case_sensitive
        self.pos_label = pos_label
        self.alpha = alpha
        self.random_state = random_state

    def _auto_bins(self) -> AutoBins:
        return AutoBins(FINE_BINS, tails=True)

    def _fit_model(self, tally: Tally) -> dict[str, Any]:
        settings = StrataSettings(
            self.max_strata, self.max_rules, self.min_patients, self.alpha
        )
        strata = fit_strata(tally, settings, make_rng(self.random_state))
        tree, counts, expected = strata.tree, strata.counts, strata.expected
        return {
            **map_attributes(strata.map),
            "counts_": counts,
            "expected_": expected,
            "deviance_": max(float(g_statistic(tally.counts) - g_statistic(counts)), 0),
            "_modelled": strata.modelled,
            "_nodes": tree.state(),
            "_settings": vars(settings).copy(),
        }

    def _proba(self, found: Match) -> Floats:
        shares = self.expected_ / self.expected_.sum(axis=1, keepdims=True)
        return shares[self._tree().apply(found.codes)]

    def _tree(self) -> Tree:
        check_is_fitted(self)
        return Tree.from_state(self._nodes)

    @property
    def strata_(self) -> pd.DataFrame:
        """A row a stratum: its ``patients``, and their risk if the disease is known.

        ``risk`` is the observed share, which is too extreme. ``expected_risk``, with
        ``ci_low`` and ``ci_high``, is what to expect in new patients.
        """
        study = self._study()
        study.sampling.warn()
        return strata_table(study, self._strata())

    @property
    def rules_(self) -> pd.DataFrame:
        """A row a rule: ``stratum``, ``rule`` and ``patients``. No two overlap."""
        return rules_table(self._study(), self._tree())

    @property
    def splits_(self) -> pd.DataFrame:
        """A row a split, ``within`` a rule and on a ``predictor``.

        It has the ``patients``, the G² as ``statistic``, its ``df``, and a ``p_value``
        that allows for the search and so is not that of the G² on those ``df``.
        """
        study = self._study()
        study.sampling.warn()
        return splits_table(study, self._tree())

    def apply(self, X: Any) -> Array:
        """Find each patient's stratum.

        Parameters
        ----------
        X : dataframe or array-like of shape (n_rows, n_features)
            Patients, with the columns of the fit.

        Returns
        -------
        ndarray of shape (n_rows,)
            Rows of `counts_`, from 0.
        """
        found = self._match(X)
        return spread(self._tree().apply(found.codes), found.groups)

    def validate(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        *,
        groups: Any = None,
        survey_weight: Any = None,
        survey_strata: Any = None,
    ) -> DistanceAssociation:
        """Analyse new patients by stratum.

        The tests and intervals of the result are valid only if none of these patients
        was in the fit.

        Parameters
        ----------
        X : dataframe or array-like of shape (n_rows, n_features)
            New patients, with the columns of the fit.
        y : array-like of shape (n_rows,)
            Their outcomes.
        sample_weight : array-like of shape (n_rows,), optional
            Frequencies.
        groups, survey_weight, survey_strata : array-like of shape (n_rows,), optional
            How the new rows were sampled, as in :meth:`fit`.

        Returns
        -------
        DistanceAssociation
            Fitted to the one column ``stratum``. Its summary gives each stratum's
            rules, and the expected risk beside the observed one.
        """
        shared = ("case_sensitive", "pos_label", "alpha", "random_state")
        model = DistanceAssociation(**{name: getattr(self, name) for name in shared})
        strata = pd.Categorical(self.apply(X))
        design = DesignArguments(groups, survey_weight, survey_strata).given
        if self.table_._tally.units is not None and not design:
            warn(
                "The strata were fitted with groups or a survey design, but the new "
                "rows are taken as independent patients. If they are not, pass their "
                "groups, survey_weight or survey_strata to validate.",
                WeightWarning,
            )
        model.fit(pd.DataFrame({"stratum": strata}), y, sample_weight, **design)
        model._validated = promises_of(self._study(), self._strata())
        return model

    @each_warning_once()
    @with_clock("Summary")
    def summary(
        self, *, missing: str = "auto", case_control: bool | None = None
    ) -> Summary:
        """Report the strata in plain words, with their cross-validated worth.

        Parameters
        ----------
        missing, case_control
            As in :meth:`DistanceAssociation.summary`.

        Returns
        -------
        Summary
            A string to print, which a notebook shows as HTML.
        """
        return Summary._render(
            self._sections(evidence_of(self._study(), missing, case_control)),
            self._study().foreign_labels,
        )

    def _sections(self, evidence: Evidence) -> dict[str, Section]:
        if evidence.study.sampling.looks_matched:
            return matched_report(evidence.study)
        return strata_report(evidence, self._strata())

    def _methods(self, evidence: Evidence) -> list[list[str]]:
        study = evidence.study
        paragraphs = [strata_methods(study, self._strata(), True, True)]
        if falls_back_on_predictors(study, self._strata()):
            paragraphs.append(regression_methods(evidence))
        return paragraphs

    def _strata(self) -> Strata:
        tree, tally = self._tree(), self.table_._tally
        modelled = getattr(self, "_modelled", None)
        if modelled is None:  # A pickle of format 2 lacks it.
            shrunk = partial(shrunk_proba, tally)
            modelled = modelled_shares(tree, tally.codes, tally.counts, shrunk)
        return Strata(tree, modelled, StrataSettings(**self._settings))
