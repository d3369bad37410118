"""Which regression is meant? `make_plan` reads that from a user's arguments."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

from sklearn_da._core.study import AnyStudy
from sklearn_da._regression.levels import first_level, rows_of
from sklearn_da._regression.lines import check_line, read_per
from sklearn_da._regression.missing import blanks_of
from sklearn_da._regression.tables import (
    complete_cases,
    of_disease,
    with_bins_joined,
    with_cuts,
)
from sklearn_da._regression.terms import Term, term_of
from sklearn_da._table.column import find_column
from sklearn_da._table.rules.positive_labels import select
from sklearn_da._table.tally import Tally
from sklearn_da._utils.messages import check_option, listed

# Any diseased classes against the rest; every class; or every class, in its order.
Outcome: TypeAlias = Literal["disease", "classes", "stages"]


@dataclass(frozen=True)
class Plan:
    """The outcome and the terms of a regression, and who is in it.

    Its table is the user's, with some measurements `cut` and the fine bins of others
    `joined`. It keeps the patients who are `complete` in the columns at those
    positions. Any other `missing` value is a "category", or is to "impute". The effects
    may differ `by` the levels of one column. If a table is to keep a row for each fine
    bin, the plan that is `listed` has those rows and their references.
    """

    outcome: Outcome
    cut: tuple[Hashable, ...]
    joined: tuple[Hashable, ...]
    missing: str
    complete: tuple[int, ...]
    terms: tuple[Term, ...] = ()
    by: Hashable | None = None
    listed: "Plan | None" = None

    def entered_as(self, form: str) -> list[Hashable]:
        """Name the columns whose terms have one form."""
        return [term.name for term in self.terms if term.form == form]

    @property
    def model(self) -> Hashable:
        """What the fits to a given table depend on, which is not the references."""
        return self.missing, self.by, *(t._replace(reference=0) for t in self.terms)

    @property
    def references(self) -> list[int]:
        """The level of each column with which its others are compared."""
        return [term.reference for term in self.terms]


def make_plan(
    study: AnyStudy,
    outcome: Outcome,
    missing: str,
    *,
    per: Any = None,
    by: Any = None,
    reference: Any = None,
    cut: Iterable[Hashable] = (),
    joined: Iterable[Hashable] = (),
    default_reference: Callable[[AnyStudy, int], int] = first_level,
) -> Plan:
    """Check a user's arguments, and return the regression that they ask for."""
    tally = study.tally
    if outcome == "stages" and not tally.has_stages:
        raise ValueError(
            "ordinal=True needs three or more stages, but the outcome "
            f"{tally.outcome!r} has the classes {listed(tally.classes)}. Text has no "
            "order: give whole numbers, or pandas.Categorical(y, stages, ordered=True)."
        )
    check_option("missing", missing, ("category", "drop", "impute"))
    lines = read_per(tally, per)
    by = None if by is None else read_by(tally, by, lines)
    plan = Plan(
        outcome,
        cut=tuple(cut),
        joined=(*joined, *[by] * (by is not None)),  # Subgroups must be few.
        missing=missing if tally.incomplete else "category",
        complete=tally.incomplete if missing == "drop" else (),
        by=by,
    )
    # The rest is read from the patients who are left.
    study = analysed(study, plan)
    tally = study.tally
    for name, unit in lines.items():
        check_line(tally, name, unit)
    if by is not None:
        _check_subgroups(tally, by)
    chosen = _read_reference(tally, reference, lines, plan.missing)
    for blank in blanks_of(study) if plan.missing == "impute" else []:
        j = tally.names.index(blank.owner)
        usable = [
            r.level
            for r in rows_of(tally, tally.columns[j]).rows
            if r.level not in blank.levels and r.label is not None
        ]
        if len(usable) > 1 and default_reference(study, j) in blank.levels:
            chosen.setdefault(
                j, usable[0]
            )  # Nothing could be compared with that level.
    terms = [
        term_of(tally, j, lines.get(name), chosen.get(j, default_reference(study, j)))
        for j, name in enumerate(tally.names)
    ]
    return replace(plan, terms=tuple(terms))


def without_line(
    per: Mapping[Hashable, Any] | None, name: Hashable
) -> dict[Hashable, Any]:
    """Return the straight lines but for that of a column, whose bins are subgroups."""
    return {column: unit for column, unit in (per or {}).items() if column != name}


def keeping_rows(study: AnyStudy, listed: Plan) -> Plan:
    """Return the plan that joins the fine bins, for tables with the rows of another."""
    plan = replace(listed, joined=(*study.fine_for_prediction, *listed.joined))
    fine, tally = analysed(study, listed).tally, analysed(study, plan).tally
    terms = tuple(
        term
        if tally.bins.get(term.name) == fine.bins.get(term.name)
        else term_of(tally, j, term.per, 0)
        for j, term in enumerate(listed.terms)
    )
    # The complete cases can leave too few of the joined bins for a curve.
    has_curves = [t.form for t in terms] == [t.form for t in listed.terms]
    if tally.bins == fine.bins or not has_curves:
        return listed
    return replace(plan, terms=terms, listed=listed)


def with_all_patients(study: AnyStudy, plan: Plan) -> AnyStudy:
    """Return the study with a plan's outcome and bins, before anyone is left out."""
    if plan.outcome == "disease":
        study = of_disease(study)
    return with_bins_joined(with_cuts(study, plan.cut), plan.joined)


def analysed(study: AnyStudy, plan: Plan) -> AnyStudy:
    """Return the study of the table to which a plan's regression is fitted."""
    study = with_all_patients(study, plan)
    if (complete := complete_cases(study, plan.complete)) is None:
        names = listed(study.tally.names[j] for j in plan.complete)
        raise ValueError(
            f"The patients who have a value in all of {names} are too few to compare: "
            "they are not even of two classes. Leave out the least complete columns, "
            'or set missing="impute".'
        )
    return complete


def read_by(tally: Tally, by: Any, lines: Mapping[Hashable, Any]) -> Hashable:
    """Check a user's `by`, and return the name of its column."""
    if isinstance(by, list | tuple) and len(by) == 1 and by not in tally.names:
        (by,) = by
    if isinstance(by, list):
        raise ValueError(f"by must name one column; got {by!r}.")
    column = tally.columns[find_column(by, tally.names, "by")]
    if column.name in lines:
        _refuse_measurement(column.name)
    return column.name


def as_columns(tally: Tally, by: Any) -> list[Any]:
    """Return a `by` of none, one or several columns as a list. A tuple may be one."""
    if isinstance(by, Mapping):
        raise ValueError(
            f"by must name columns; got {by!r}. For subgroups of your own, give the "
            "model a column that marks them."
        )
    is_many = isinstance(by, Iterable) and not isinstance(by, str)
    if is_many and not (isinstance(by, tuple) and by in tally.names):
        return list(dict.fromkeys(by))
    return [] if by is None else [by]


def subgroup_columns(tally: Tally, by: Any) -> list[Hashable]:
    """Name the predictors in such a `by`."""
    places = (find_column(one, tally.names, "by") for one in as_columns(tally, by))
    return [tally.names[j] for j in dict.fromkeys(places)]


def _check_subgroups(tally: Tally, by: Hashable) -> None:
    column = tally.column(by)
    if column.is_uncut:
        _refuse_measurement(by)
    n_varying = sum(len(other.present) > 1 for other in tally.columns)
    if n_varying < 2 or len(column.present) < 2:
        raise ValueError(
            f"by needs two or more levels of {by!r}, and of another predictor."
        )


def _refuse_measurement(by: Hashable) -> None:
    raise ValueError(
        f"by needs a few subgroups, but {by!r} is a measurement here. Give it cut "
        "points in bins, and leave it out of per."
    )


def _read_reference(
    tally: Tally, reference: Any, lines: Mapping[Hashable, Any], missing: str
) -> dict[int, int]:
    """Return the chosen level by the position of its column."""
    if not isinstance(reference, Mapping | None):
        raise ValueError(
            "reference must map columns to levels, as in {'sex': 'woman'}; got "
            f"{reference!r}."
        )
    chosen = {}
    for name, level in (reference or {}).items():
        j = find_column(name, tally.names, "reference")
        column, owner = tally.columns[j], f"the column {name!r}"
        if column.name in lines:
            raise ValueError(
                f"The column {column.name!r} is in per, and so has no reference level. "
                "Leave it out of one of the two."
            )
        levels = list(column.values) if missing == "category" else column.present
        is_level = select(levels, [level], "reference", owner, tally.case_sensitive)
        chosen[j] = int(is_level.argmax())
    return chosen
