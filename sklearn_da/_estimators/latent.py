"""`LatentClassAssociation`: clusters of profiles with like outcomes, and their map."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sklearn_da._estimators.base import TableClassifier, map_attributes
from sklearn_da._latent.mixture_search import LatentSearch, in_order
from sklearn_da._map.geometry import unfold
from sklearn_da._summary.evidence import Evidence, evidence_of
from sklearn_da._summary.methods import CLUSTER_METHODS
from sklearn_da._summary.reports import clusters_report
from sklearn_da._summary.sections.clusters import Clusters
from sklearn_da._summary.text.layout import Section, Summary
from sklearn_da._table.grouping import spread
from sklearn_da._table.matching import Match, Unseen
from sklearn_da._table.tally import Tally
from sklearn_da._utils.messages import each_warning_once, warn
from sklearn_da._utils.parameters import make_rng
from sklearn_da._utils.progress import with_clock
from sklearn_da._utils.threads import one_blas_thread
from sklearn_da._utils.typing import BinsRequest, Floats, Seed
from sklearn_da.exceptions import EmptyClusterWarning


class LatentClassAssociation(
    ClassNamePrefixFeaturesOutMixin, TransformerMixin, TableClassifier
):
    """Cluster the profiles by their outcomes, and map the clusters.

    This suits a column of hundreds of levels, such as hospitals, or dozens of outcome
    classes. It looks only at each profile's counts, and so knows nothing of a profile
    that it has not seen. It is a variant after the latent class and latent block
    models of Vera, de Rooij and Heiser.

    Parameters
    ----------
    n_clusters : int or "bic", default="bic"
        The number of clusters of profiles. ``"bic"`` chooses it, from 1 to 15.
    n_outcome_clusters : int or "bic", optional
        Cluster the outcome classes too: the latent block model.
    n_components : int, optional
        Axes of the map. Fewer than the default constrain the clusters' probabilities.
    smoothing : float, default=0.5
        Patients added to each cell of the table of clusters by classes.
    n_init : int, default=10
        Starts of the EM algorithm, of which the best is kept.
    bins, handle_missing, case_sensitive, pos_label
        As in :class:`DistanceAssociation`.
    random_state : int, RandomState, Generator or None, default=0
        Seeds the starts.

    Attributes
    ----------
    table_ : ProfileTable
        The observed counts.
    classes_ : ndarray of shape (n_classes,)
        The sorted outcome labels.
    n_clusters_ : int
        The number of clusters. They rise in the last class's share, or in mean stage.
    weights_ : ndarray of shape (n_clusters,)
        The share of the profiles in each cluster.
    membership_ : ndarray of shape (n_profiles, n_clusters)
        The probability that each of `profiles_` is in each cluster.
    labels_ : ndarray of shape (n_profiles,)
        The likeliest cluster of each profile.
    cluster_proba_ : ndarray of shape (n_clusters, n_classes)
        The probabilities of the classes in each cluster.
    outcome_labels_ : ndarray of shape (n_classes,)
        The outcome cluster of each class; by default, one of its own.
    expected_ : ndarray of shape (n_clusters, n_classes)
        Each cluster's expected patients, shared out by `cluster_proba_`.
    row_coords_, col_coords_, row_effects_, col_effects_, intercept_, singular_values_
        The map of `expected_`, as in :class:`DistanceAssociation`.
    log_likelihood_ : float
        Given the size of each profile, with the multinomial coefficients.
    bic_ : float
        Minus twice that, plus parameters x log(profiles). Lower is better.
    n_dropped_, n_features_in_, feature_names_in_
        As in :class:`DistanceAssociation`.

    See Also
    --------
    RiskStrata : Groups that rules describe.

    Notes
    -----
    The model is a mixture of multinomial distributions, fitted by the EM algorithm from
    several starts. The outcomes choose the clusters, so there are no tests between
    them.

    References
    ----------
    Vera, J. F., de Rooij, M. and Heiser, W. J. (2014). A latent class distance
    association model for cross-classified data with a categorical response variable.
    *British Journal of Mathematical and Statistical Psychology* 67, 514-540.

    Examples
    --------
    >>> from sklearn_da import LatentClassAssociation
    >>> from sklearn_da.datasets import load_coronary
    >>> model = LatentClassAssociation().fit(*load_coronary(return_X_y=True))
    >>> model.labels_
    array([2, 1, 2, 1, 1, 0, 1, 0])
    """

    __module__ = "sklearn_da"  # Pickles name the public path.
    _unseen = Unseen("get the average of the clusters", uses_order=False)

    def __init__(
        self,
        n_clusters: int | str = "bic",
        *,
        n_outcome_clusters: int | str | None = None,
        n_components: int | None = None,
        smoothing: float = 0.5,
        n_init: int = 10,
        bins: BinsRequest = None,
        handle_missing: str = "category",
        case_sensitive: bool = False,
        pos_label: Any = None,
        random_state: Seed = 0,
    ) -> None:
        self.n_clusters = n_clusters
        self.n_outcome_clusters = n_outcome_clusters
        self.n_components = n_components
        self.smoothing = smoothing
        self.n_init = n_init
        self.bins = bins
        self.handle_missing = handle_missing
        self.case_sensitive = case_sensitive
        self.pos_label = pos_label
        self.random_state = random_state

    @one_blas_thread()
    def _fit_model(self, tally: Tally) -> dict[str, Any]:
        if tally.units is not None:
            raise ValueError(
                "LatentClassAssociation takes no groups, survey_weight or "
                "survey_strata: its likelihood, and so its number of clusters, needs "
                "independent patients. To cluster hospitals, make them the predictor."
            )
        counts, rng = tally.counts, make_rng(self.random_state)
        n_profiles, n_classes = counts.shape
        n_clusters = _number("n_clusters", self.n_clusters, n_profiles, "profiles")
        blocks = self.n_outcome_clusters or n_classes
        n_blocks = _number("n_outcome_clusters", blocks, n_classes, "classes")
        search = LatentSearch(
            counts, self.n_components, self.smoothing, self.n_init, rng
        )
        fit = in_order(search.choose(n_clusters, n_blocks), tally.stages)
        if not fit.converged:
            warn(
                f"The fit of {fit.size[0]} clusters did not converge, and its last "
                "step is reported. Try fewer clusters, or more smoothing.",
                ConvergenceWarning,
                "The fit of the clusters did not converge.",
            )
        (weights,), (proba,), (outcome_labels,) = fit.mixture
        membership = search.membership(fit.mixture)
        if (n_used := len(set(membership.argmax(axis=1)))) < len(weights):
            warn(
                f"Only {n_used} of the {len(weights)} clusters are the likeliest for "
                "some profile, and reports show only those. Ask for fewer, or set "
                "n_clusters='bic'.",
                EmptyClusterWarning,
            )
        if len(weights) == 1 and self.n_clusters == "bic" and n_profiles > 1:
            warn(
                "One cluster fits best, so every patient gets the same risk. Latent "
                "classes are meant for profiles that each have many patients, such as "
                "hospitals. To predict from several predictors, use "
                "DistanceAssociation(shrinkage='auto') or RiskStrata.",
                EmptyClusterWarning,
            )
        expected = proba * np.maximum(counts.sum(axis=1) @ membership, 1e-12)[:, None]
        return {
            **map_attributes(unfold(np.log(expected), fit.n_axes)),
            "n_clusters_": len(weights),
            "weights_": weights,
            "membership_": membership,
            "labels_": membership.argmax(axis=1),
            "cluster_proba_": proba,
            "outcome_labels_": outcome_labels,
            "expected_": expected,
            "log_likelihood_": fit.log_likelihood,
            "bic_": fit.bic,
            "_tried": [
                (*size, each.log_likelihood, each.n_parameters, each.bic)
                for size, each in search.tried.items()
            ],
            "_has_blocks": self.n_outcome_clusters is not None,
        }

    def _membership(self, found: Match) -> Floats:
        seen = found.profiles[:, None] >= 0
        return np.where(seen, self.membership_[found.profiles], self.weights_)

    def _proba(self, found: Match) -> Floats:
        return self._membership(found) @ self.cluster_proba_

    @property
    def selection_(self) -> pd.DataFrame:
        """The ``log_likelihood``, ``n_parameters`` and ``bic`` of each size tried."""
        check_is_fitted(self)
        sizes = ["n_clusters", "n_outcome_clusters"]
        results = ["log_likelihood", "n_parameters", "bic"]
        table = pd.DataFrame(self._tried, columns=sizes + results)
        return table.set_index(sizes[: 1 + self._has_blocks])[results]

    def transform(self, X: Any) -> Floats:
        """Place each patient at the mean of the clusters' points, by membership.

        The point of a training row depends on that row's own outcome.

        Parameters
        ----------
        X : dataframe or array-like of shape (n_rows, n_features)
            Patients, with the columns of the fit.

        Returns
        -------
        ndarray of shape (n_rows, n_axes)
            Coordinates.
        """
        found = self._match(X)
        return spread(self._membership(found) @ self.row_coords_, found.groups)

    @each_warning_once()
    @with_clock("Summary")
    def summary(
        self, *, missing: str = "auto", case_control: bool | None = None
    ) -> Summary:
        """Report the clusters in plain words.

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
        return clusters_report(evidence.study, self._clusters(), self.selection_)

    def _methods(self, evidence: Evidence) -> list[list[str]]:
        return [[CLUSTER_METHODS]]

    def _clusters(self) -> Clusters:
        return Clusters(self.membership_, self.expected_, self.outcome_labels_)

    @property
    def _n_features_out(self) -> int:
        return self.row_coords_.shape[1]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        # With a profile for each patient there is nothing to cluster.
        tags.classifier_tags.poor_score = True
        return tags


def _number(name: str, value: int | str, most: int, noun: str) -> int | None:
    """Return a number of clusters, or None if the BIC is to choose it."""
    if isinstance(value, str):
        return None
    if value > most:
        raise ValueError(f"{name}={value}, but the table has only {most} {noun}.")
    return int(value)
