"""The statistical thresholds: where a method gives way to another, or a caveat starts.

Changing one can change a p-value or a finding. Values that only trade time against
memory, or set when a search has converged, stand beside the code that they tune.
So do the rules by which ``_table`` reads and cuts records, before any statistic.
Those called measured were set by the simulations of ``docs/benchmarks.md``.
"""

# Sparse counts

# A count under this is too small for a large-sample test, and a table may have this
# share of such expected counts (Cochran 1954, Biometrics 10, 417-451).
SPARSE_COUNT = 5
SPARSE_SHARE = 0.2
# With so many patients of the rarest class for each coefficient, the chi-squared test
# of a predictor holds its level. Measured.
PATIENTS_PER_PARAMETER = 20
# For a level of n patients, too few for chi-squared, the likelihood ratio of its
# ordinal odds ratio is divided by 1 + this / n, in the manner of Williams. Measured.
SMALL_LEVEL = 1.5
# If one side of a split has a sparse class, the chi-squared tail can be several times
# too small, so its bound is multiplied by this.
SPARSE_SPLIT_FACTOR = 10
# The root of the largest G² that chance typically gives a few small columns.
TYPICAL_ROOT = 1.5
# A stratum's shares get so many more patients, as in Laplace's rule of succession.
PRIOR_PATIENTS = 2
# What each of the eight cells of two paired tests gets, if zeros leave a ratio without
# an interval: a half in each cell of one test's table.
PAIRED_CORRECTION = 0.25
# Up to this many patterns, the chi-squared test of equal odds ratios holds its level
# even if they are small.
FEW_PATTERNS = 5
# With fewer verified patients, the corrected intervals of accuracy covered 87 to 93%.
FEW_VERIFIED = 60
# The bootstrap of a chosen cut-off. Its chance then moves a rate by a few thousandths.
CUTOFF_DRAWS = 1_000
# With fewer patients of a class, its interval of the cut-off is too narrow.
CUTOFF_CASES = 20
# A block of `diagnostic_accuracy` with fewer patients tells next to nothing.
TINY_BLOCK = 10
# A validation needs so many patients of each class (Collins, Ogundimu and Altman 2016).
VALIDATION_CASES = 100
# A calibration curve gets a knot for so many patients of the rarer class, from 3 to 5.
EVENTS_PER_KNOT = 25

# Measurements

# Fewer ordered levels have no trend apart from their difference.
MIN_RANKS = 3
# A column with a greater skewness is taken on the log scale, if that at least halves
# the skewness. A log-normal value has this much at a log-sd of about a half. The
# outer share of the patients is left out of it, so that a stray 999 cannot decide.
STRONG_SKEW, SKEW_TAIL = 1.5, 0.01
# Up to so many distinct values at either end can be stray codes, in up to this share
# of the patients. They are put this share of the range beyond the last real value.
STRAY_VALUES, STRAY_SHARE, STRAY_REACH = 4, 0.1, 0.05
# The knots that each half of a curve may add, set by set, in percent of the patients
# from its end, and the cases that each set needs. It also needs so many patients. With
# fewer, what a bend leaves unadjusted is small beside chance. Measured.
KNOT_SETS: list[tuple[int, tuple[float, ...]]] = [
    (100, (2,)),
    (100, (23, 5)),
    (300, (0.5, 16)),
    (1_000, (46, 30, 7.5, 3.5, 1)),
]
PATIENTS_FOR_KNOTS = 1_000
# Two knots lie at least this share of the range of the typical values apart. Beyond a
# knot the residuals must have this variance, or one case could decide it.
CLOSEST_KNOTS, VARIANCE_BEYOND_KNOT = 0.04, 1.0
# Akaike's criterion takes 2 off for each knot, and this once more for having any. Over
# 19 straight lines in 20 then keep the knots that they had. Measured.
BEND_PENALTY = 6
# A curve fits clearly better than a line at this p-value. At 5%, the warning would be
# false too often to be heeded.
CLEAR_BEND = 0.01
# A curve is checked by adding so many steps. For chi-squared to hold, the outcomes in
# each need this variance.
CHECK_STEPS, VARIANCE_IN_STEP = 10, 3
# Adjusted risks are worked out along a trade between predictors if one standard error
# of it gives the others' part of the log odds this variance among patients. Below it
# the delta method kept its coverage. If all add up to over the second, nothing did.
LEAST_TRADE, WILD_TRADES = 0.05, 4
# DeLong's interval holds its level if the smaller class, times the area's distance from
# 0 or 1, is at least this: the patients who lie on the wrong side. Measured.
MISPLACED_PATIENTS = 20

# The prior of a shrunk model

# A measurement has so many knots. The outer ones lie at this patient from either end,
# so that a few stray values set neither, or in a small cohort at this share.
N_KNOTS, PATIENTS_BEYOND, SMALL_END_SHARE = 16, 5, 0.01
# The dispersion is learned from the smallest rows, as far as this share of their
# patients are in rows of one class. It needs so many rows, and degrees of freedom.
# Measured.
ONE_CLASS_SHARE, DISPERSION_ROWS, DISPERSION_DF = 2 / 3, 20, 10
# The weight of the prior is learned from the profiles that are worth so many patients.
# In smaller ones, a row that was entered twice passes for an effect of the profile.
LARGE_PROFILE = 20
# The least ridge penalty, over the variance, of the regression for an unknown value.
UNKNOWN_RIDGE = 0.01
# How far another hospital may differ, as standard deviations on the log odds: in its
# intercept, its calibration slope, and each effect. Bends and two-way terms get these
# shares of the last one's variance.
UPDATE_SPREADS = (0.1, 1.0), (0.05, 0.3), (0.0, 0.15, 0.45)
UPDATE_SHARES = 0.25, 0.02
# An unshrunk model warns if it expects so many times the patients that a class had.
OVERSTATED = 1.25

# Missing values

# If fewer patients than this share lack a value, it matters little how they are
# handled, and complete cases will do.
MANY_MISSING = 0.05
# A column that is recorded for a smaller share of the patients, or for fewer of them,
# is not imputed: its values would come from the model and not from the data.
LEAST_RECORDED_SHARE, LEAST_RECORDED = 0.1, 10
# The completed tables, and the rounds of the chained equations between each two (van
# Buuren 2018, Flexible Imputation of Missing Data).
N_IMPUTATIONS, N_ROUNDS = 20, 5
# A measurement's cells are evenly spaced in normal scores, up to this far out. Their
# width biases a result, so they grow in number as its standard error falls.
FEWEST_CELLS, MOST_CELLS, CELLS_REACH = 16, 48, 2.8
# Another column determines one that keeps under this share of its variance, given it.
DERIVED_SHARE = 0.005
# A column is blank for a level of another if it is recorded for at most this share of
# the level's patients, and for so many times as large a share of the others. Chance
# must also give so few less often than this.
BLANK_SHARE, BLANK_RATIO, BLANK_CHANCE = 0.1, 5, 1e-4

# Monte Carlo tests

# So many tables that are as extreme as the data tell a p-value to about a fifth (Besag
# and Clifford 1991, Biometrika 78, 301-304). Drawing never stops at fewer.
ENOUGH_HITS = 20
# The tables for a test in a regression, which give those hits at the level of 5%.
N_DRAWS = 399
# Bartlett's correction is refused if the hits differ from it at this level.
AGREEMENT = 0.05

# Ridge penalties on log odds ratios

# This keeps a separated fit finite, and hardly moves any other.
LIGHT_RIDGE = 0.1
# On the log scale, one rare class that a level lacks by chance would take up an axis of
# the map of levels. This is a normal prior with a standard deviation of a half.
MAP_RIDGE = 4.0

# Clusters and surveys

# Under this many degrees of freedom, survey agencies withhold an estimate as
# unreliable.
FEW_DEGREES = 8
# Fewer clusters leave a variance at most two degrees of freedom.
FEW_CLUSTERS = 4
# Signs are flipped in place of an F test if the clusters, by Kish's formula, are worth
# fewer than so many of one size, and less than this share of their number. Measured.
MANY_CLUSTERS, UNEQUAL_SHARE = 30, 0.85
# That needs so many clusters for a p-value under 0.02, and no contrast of the tested
# levels may have more than this share of its variance between the clusters.
FEWEST_FLIPPED, BETWEEN_SHARE = 7, 0.5
# The F test of a table has next to no power once its degrees of freedom are so many
# times the design's, which can then estimate only a few of its directions. Measured.
POWERLESS_RATIO = 2
# Groups look like matched sets if they are so many, and this share hold one case. By
# chance, at most half of the pairs of eyes would.
FEWEST_MATCHED, MATCHED_SHARE = 10, 0.95
# A cell with fewer patients has skewed scores, whose spread understates their variance
# just when the cell is low. The variance of independent patients is then a floor.
SKEWED_COUNT = 30

# Findings

# The shares of the level that the opening tests get. With many profiles, the test over
# all of them has little power. Measured.
OPENING_SHARES = {"predictors": 0.5, "together": 0.4, "profiles": 0.05, "strata": 0.05}
FEW_PROFILES_SHARE = 0.2
# Profiles are few enough to list, and to carry that share, if there are so many. So is
# the second number of them, if the median one has so many patients.
FEW_PROFILES, LISTED_PROFILES, FULL_PROFILE = 12, 30, 20
# A spline overshoots a step, and dips before a sharp rise, by about this share of its
# range. No number of patients makes such a leg real.
OVERSHOOT = 0.1
# A smaller log odds ratio points neither way.
NEAR_ONE = 0.1
# With fewer cases for each coefficient, a regression is unreliable.
CASES_PER_COEFFICIENT = 5
# With fewer than this, a summary does not adjust at all. Vittinghoff and McCulloch
# (2007) found problems frequent from here up to 4, and tried no fewer.
FEWEST_PER_COEFFICIENT = 2
# A claim about the mix of outcomes comes on top of that about risk. At this share of
# the level, the two together hardly exceed it. Measured.
MIX_SHARE = 0.2
# Cramér's V from which two predictors say much the same: a medium association.
OVERLAP = 0.3
# Strata that lower the cross-validated log loss by a smaller share do not hold up.
LEAST_GAIN = 0.01
# If this share of the patients are alone in their profile, a test of interactions has
# next to no power.
FRAGMENTED = 0.7

# A lowest level with a smaller share of the patients is no reference in a report.
SMALL_REFERENCE = 0.02
# An odds ratio is too unstable to quote if the ends of its confidence interval differ
# by more than this factor, or if it lies further than that from 1.
UNSTABLE = 100
# An axis with this share of the association is drawn alone. The rest is mostly noise.
ONE_AXIS = 0.85
