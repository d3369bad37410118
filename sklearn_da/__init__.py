"""Distance association analysis of patient records, for scikit-learn."""

from sklearn_da import (
    accuracy,
    datasets,
    exceptions,
    inspection,
    plot,
    report,
    simulation,
    validation,
)
from sklearn_da._calculator.calculator import RiskCalculator
from sklearn_da._core.independence import IndependenceResult
from sklearn_da._estimators.distance import DistanceAssociation
from sklearn_da._estimators.latent import LatentClassAssociation
from sklearn_da._estimators.strata import RiskStrata
from sklearn_da._map.bootstrap import MapCovariance
from sklearn_da._profiles.pair_tests import LogOddsRatios
from sklearn_da._summary.text.layout import Summary
from sklearn_da._table.profile_table import ProfileTable
from sklearn_da._validation.comparison import ComparisonResult
from sklearn_da.exceptions import (
    AliasedWarning,
    BinnedWarning,
    CrowdedFigureWarning,
    DistanceAssociationWarning,
    EmptyClusterWarning,
    FewUnitsWarning,
    LeftOutWarning,
    ManyLevelsWarning,
    MissingFontWarning,
    MissingValuesWarning,
    NonlinearWarning,
    PositiveLabelWarning,
    SparseTableWarning,
    SuspectDataWarning,
    TwinSpellingWarning,
    UnseenLevelWarning,
    UnusedCountsWarning,
    WeightWarning,
)

__version__ = "0.4.0"

__all__ = [
    "AliasedWarning",
    "BinnedWarning",
    "ComparisonResult",
    "CrowdedFigureWarning",
    "DistanceAssociation",
    "DistanceAssociationWarning",
    "EmptyClusterWarning",
    "FewUnitsWarning",
    "IndependenceResult",
    "LatentClassAssociation",
    "LeftOutWarning",
    "LogOddsRatios",
    "ManyLevelsWarning",
    "MapCovariance",
    "MissingFontWarning",
    "MissingValuesWarning",
    "NonlinearWarning",
    "PositiveLabelWarning",
    "ProfileTable",
    "RiskCalculator",
    "RiskStrata",
    "SparseTableWarning",
    "Summary",
    "SuspectDataWarning",
    "TwinSpellingWarning",
    "UnseenLevelWarning",
    "UnusedCountsWarning",
    "WeightWarning",
    "accuracy",
    "datasets",
    "exceptions",
    "inspection",
    "plot",
    "report",
    "simulation",
    "validation",
]
