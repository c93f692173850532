"""bench."""

from pathlib import Path
from typing import Annotated

from typer import Option

from jaxucb.cli import options as o
from jaxucb.errors import InputError
from jaxucb.scenario import limits, parse_value

_FILTERS = ("local", "subspace", "dense")


def bench(
    cells: Annotated[str, Option(metavar="N1,N2", help="Sizes, each rounded to a square grid.")] = "2500,10000,40000",
    filters: Annotated[
        list[str] | None, Option("--filter", metavar="KIND", help=f"{', '.join(_FILTERS)}. By default all.")
    ] = None,
    out: Annotated[Path, Option(metavar="DIR", help="Output folder.")] = Path("out/bench"),
    max_memory: o.Memory = None,
    device: o.Device = None,
) -> None:
    """Measure each filter's time and peak memory as the area grows, into scaling.csv and scaling.png."""
    sizes = [parse_value(size) for size in cells.split(",") if size.strip()]
    if not sizes or not all(isinstance(size, int | float) and 4 <= size <= limits.CELLS for size in sizes):
        raise InputError(f"--cells needs numbers from 4 to {limits.CELLS}, such as 2500,10000, not {cells!r}.")
    kinds = [kind.lower() for kind in filters or _FILTERS]
    if unknown := set(kinds).difference(_FILTERS):
        raise InputError(f"--filter must be one of {', '.join(_FILTERS)}, not {unknown.pop()}.")
    out.mkdir(parents=True, exist_ok=True)
    import pandas as pd

    from jaxucb.jobs import scaling
    from jaxucb.plots.scaling import scaling_figure
    from jaxucb.plots.style import save_figure
    from jaxucb.storage.reports import save_table

    rows = []
    for row in scaling.measure(scaling.by_area(sizes, kinds), max_memory, device):
        if row["skipped"]:
            found = f"skipped. {row['skipped']}"
        else:
            found = f"{row['ms_per_trial_step']:.4g} ms a trial-step, {row['peak_mb']:.0f} MB at the peak"
        print(f"{row['filter']:>8} {row['cells']:>9,} cells: {found}", flush=True)
        rows.append(row)
        save_table(table := pd.DataFrame(rows, columns=scaling.COLUMNS), out / "scaling.csv")
    if (table["skipped"] != "").all():
        raise InputError("No size could run. Lower --cells, or raise --max-memory.")
    powers = scaling.exponents(table)
    save_table(powers, out / "exponents.csv")
    save_figure(scaling_figure(table, powers), out / "scaling.png")
    for kind, time, cpu, memory in powers.itertuples(index=False):
        print(f"{kind}: time grows as N^{time:.2f}, processor time as N^{cpu:.2f}, and memory as N^{memory:.2f}")
    print(f"Wrote {out}")
