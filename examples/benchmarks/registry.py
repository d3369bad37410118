"""Count a very large Parquet file through DuckDB, and report the memory used.

The peak is that of the whole process, imports included. It needs Linux or macOS.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from pathlib import Path

import duckdb

from sklearn_da import DistanceAssociation, ProfileTable


def write(path, n_rows):
    columns = ", ".join(
        f"'level ' || floor({size} * random())::int AS c{j}"
        for j, size in enumerate((2, 2, 2, 3, 3, 4))
    )
    query = f"SELECT {columns}, (random() < 0.2)::int AS y FROM range({n_rows})"
    duckdb.sql("SET enable_progress_bar = false")
    duckdb.sql(query).write_parquet(path)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=100_000_000)
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder) / "registry.parquet")
        # In a process of its own, so that writing does not count toward the peak.
        writer = multiprocessing.get_context("spawn").Process(
            target=write, args=(path, parser.parse_args().rows)
        )
        writer.start()
        writer.join()

        start = time.perf_counter()
        table = ProfileTable.from_frame(duckdb.read_parquet(path), "y")
        DistanceAssociation().fit_table(table)
        ours = time.perf_counter() - start
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        start = time.perf_counter()
        duckdb.read_parquet(path).aggregate("*, count(*)", "ALL").fetchall()
        theirs = time.perf_counter() - start
    megabytes = peak / 1e6 * (1 if sys.platform == "darwin" else 1024)
    print(table)
    print(f"Counted and fitted in {ours:.1f} s, with a peak of {megabytes:.0f} MB")
    print(f"DuckDB's own group-by: {theirs:.1f} s ({theirs / ours:.2f}x)")


if __name__ == "__main__":
    main()
