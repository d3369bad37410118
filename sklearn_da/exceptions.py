"""The warnings of the package, each with its own class so that it can be filtered."""

__all__ = [
    "AliasedWarning",
    "BinnedWarning",
    "CrowdedFigureWarning",
    "DistanceAssociationWarning",
    "EmptyClusterWarning",
    "FewUnitsWarning",
    "LeftOutWarning",
    "ManyLevelsWarning",
    "MissingFontWarning",
    "MissingValuesWarning",
    "NonlinearWarning",
    "PositiveLabelWarning",
    "SparseTableWarning",
    "SuspectDataWarning",
    "TwinSpellingWarning",
    "UnseenLevelWarning",
    "UnusedCountsWarning",
    "WeightWarning",
]


class DistanceAssociationWarning(UserWarning):
    """Base class of the package's own warnings."""


class TwinSpellingWarning(DistanceAssociationWarning):
    """A column spells one value in several ways, as "Male" and "male", or seems to."""


class ManyLevelsWarning(DistanceAssociationWarning):
    """A column looks continuous, or like an identifier."""


class UnseenLevelWarning(DistanceAssociationWarning):
    """A value to predict for did not occur in the fit."""


class UnusedCountsWarning(DistanceAssociationWarning):
    """A frame looks like a table of counts but was read as one row a patient."""


class PositiveLabelWarning(DistanceAssociationWarning):
    """The diseased class, or which labels are negative, had to be assumed."""


class LeftOutWarning(DistanceAssociationWarning):
    """Blank rows, or patients without a usable test result, were left out."""


class SparseTableWarning(DistanceAssociationWarning):
    """A table is too sparse for a chi-squared p-value, or for its map."""


class CrowdedFigureWarning(DistanceAssociationWarning):
    """The labels of a figure do not fit in the space given."""


class MissingFontWarning(DistanceAssociationWarning):
    """The font of a figure lacks some letters of its labels."""


class AliasedWarning(DistanceAssociationWarning):
    """Other predictors determine a predictor or a level, so its effect is unknown."""


class SuspectDataWarning(DistanceAssociationWarning):
    """Some values look like an accident of the file, or like the outcome itself."""


class WeightWarning(DistanceAssociationWarning):
    """A test or an interval took for independent patients what may not be."""


class FewUnitsWarning(DistanceAssociationWarning):
    """A variance rests on too few groups or sampling units to be trusted."""


class EmptyClusterWarning(DistanceAssociationWarning):
    """Some latent clusters are the likeliest for no profile, or only one is found."""


class BinnedWarning(DistanceAssociationWarning):
    """A result needs the values of a measurement, but they were not all kept."""


class MissingValuesWarning(DistanceAssociationWarning):
    """A regression took missing values for a level, and so did not adjust for them."""


class NonlinearWarning(DistanceAssociationWarning):
    """A column in `per` enters as a straight line, but a curve fits clearly better."""
