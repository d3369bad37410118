"""Selecting the columns of a lazy frame, so that an engine sees them as we would.

Engines differ on case, dots and patterns in names, so columns are taken by position.
They also compare text by its collation, which may ignore case or accents.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import narwhals.stable.v2 as nw

_ENGINES = {
    "DuckDBPyRelation": "duckdb",
    "pyspark.DataFrame": "spark",
    "dask.DataFrame": "dask",
    "dask_expr.DataFrame": "dask",
    "polars.LazyFrame": "polars",
}


@dataclass(frozen=True)
class Lazy:
    """A frame that an engine holds."""

    native: Any
    engine: str

    @classmethod
    def of(cls, data: Any) -> Self | None:
        """Wrap some data, or return None if it is no lazy frame."""
        data = nw.to_native(data, pass_through=True)
        kind = type(data)
        package = kind.__module__.partition(".")[0]
        engine = _ENGINES.get(kind.__name__) or _ENGINES.get(
            f"{package}.{kind.__name__}"
        )
        if engine is None and isinstance(
            nw.from_native(data, pass_through=True), nw.LazyFrame
        ):
            engine = "other"
        return None if engine is None else cls(data, engine)

    @property
    def columns(self) -> list[Hashable]:
        """The names of the columns, with any repeats."""
        if self.engine in ("polars", "other"):
            return list(nw.from_native(self.native).collect_schema().names())
        return list(self.native.columns)

    def select(
        self, names: Sequence[Hashable], aliases: list[str]
    ) -> nw.LazyFrame[Any]:
        """Return some columns under plain names, with text compared byte by byte."""
        native, available = self.native, self.columns
        chosen = list(zip(map(available.index, names), aliases, strict=True))
        if self.engine == "duckdb":
            collate = [
                " COLLATE C" if str(kind).startswith("VARCHAR") else ""
                for kind in native.types
            ]
            terms = [f"#{j + 1}{collate[j]} AS {alias}" for j, alias in chosen]
            native = native.project(", ".join(terms))
        elif self.engine == "spark":
            rules = [
                getattr(f.dataType, "collation", "UTF8_BINARY") for f in native.schema
            ]
            collate = [
                "" if rule == "UTF8_BINARY" else " COLLATE UTF8_BINARY"
                for rule in rules
            ]
            terms = [f"c{j}{collate[j]} AS {alias}" for j, alias in chosen]
            by_position = native.toDF(*(f"c{j}" for j in range(len(available))))
            native = by_position.selectExpr(*terms)
        elif self.engine == "dask":
            native = native[list(names)].rename(
                columns=dict(zip(names, aliases, strict=True))
            )
        else:
            return nw.from_native(native).select(**{a: nw.nth(j) for j, a in chosen})
        frame = nw.from_native(native, pass_through=True)
        if not isinstance(frame, nw.LazyFrame):
            raise ValueError(f"To count this frame, install narwhals-{self.engine}.")
        return frame
