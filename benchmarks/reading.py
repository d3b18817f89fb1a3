"""Time and peak memory of reading a large cell table: python benchmarks/reading.py [CELLS]"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv


def write(path: Path, cells: int, with_ids: bool) -> None:
    rng = np.random.default_rng(0)
    with path.open("wb") as file:
        for start in range(0, cells, 200_000):
            rows = np.arange(start, min(start + 200_000, cells))
            columns = {
                "image": pa.array([f"slide{n}" for n in range(50)]).take(rows * 50 // cells),
                "x": rng.uniform(0, 9000, len(rows)).round(2),
                "y": rng.uniform(0, 9000, len(rows)).round(2),
                "cell_type": pa.array([f"type{n}" for n in range(12)]).take(rows % 12),
            }
            columns |= {f"marker{n}": rng.random(len(rows)).round(3) for n in range(4)}
            columns |= {"cell_id": rows} if with_ids else {}
            csv.write_csv(pa.table(columns), file, csv.WriteOptions(include_header=start == 0))


def measure(path: Path) -> None:
    from napari_pcm.reading.read import read_cells

    wall, processor = time.perf_counter(), time.process_time()
    cohort = read_cells(path)
    wall, processor = time.perf_counter() - wall, time.process_time() - processor
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak *= 1 if sys.platform == "darwin" else 1024
    print(
        f"{len(cohort):,} cells, {path.stat().st_size / 1e6:.0f} MB, {path.stem}: {wall:.1f} s "
        f"({processor:.1f} s of processor), peak {peak / 1e6:.0f} MB"
    )


def main(cells: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        for name in ("without ids", "with ids"):
            path = Path(folder, f"{name}.csv")
            write(path, cells, name == "with ids")
            subprocess.run([sys.executable, __file__, str(path)], check=True)
            path.unlink()


if __name__ == "__main__":
    argument = sys.argv[1] if len(sys.argv) > 1 else "10000000"
    main(int(argument)) if argument.isdigit() else measure(Path(argument))
