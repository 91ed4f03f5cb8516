"""Rebuild the tables and the figure of docs/power-paper.md from the stores of jobs/power-*.toml.

    python tests/benchmarks/power_paper.py FOLDER PUBLISHED.tsv

FOLDER holds table1.zarr to table5.zarr, figure2.zarr and selected.zarr. PUBLISHED.tsv has a row for each cell of
the paper's tables, with columns table, pedigree, residual, qtl, theta, test and rejection_rate.
"""

import re
import sys
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from scanner.batch.work.power import read_power

DOCS = Path(__file__).resolve().parents[2] / "docs"
CELL = ["table", "pedigree", "residual", "qtl", "theta", "test"]
TOLERANCE = {0.5: 0.02, 0: 0.035}
PUBLISHED_STUDIES = 5000


def read(folder, name):
    return pd.DataFrame(read_power(folder / f"{name}.zarr").rows)


def markdown(frame):
    rows = [list(frame.columns), ["---"] * frame.shape[1], *frame.fillna("").to_numpy().tolist()]
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in rows)


def short(rate):
    return f"{rate:.3f}".removeprefix("0")


def compared(folder, published):
    ours = pd.concat([read(folder, f"table{table}").assign(table=table) for table in range(1, 6)])
    # The paper names the model by its commoner allele, and scanner by the one whose frequency is given.
    paper = pd.read_csv(published, sep="\t").replace({"qtl": {"recessive": "dominant"}})
    cells = ours.merge(paper[[*CELL, "rejection_rate"]].rename(columns={"rejection_rate": "paper"}), how="left")
    assert cells.paper.notna().sum() == len(paper), "a published cell has no result"
    cells["difference"] = cells.rejection_rate - cells.paper
    pooled = (cells.rejections + cells.paper * PUBLISHED_STUDIES) / (cells.studies + PUBLISHED_STUDIES)
    cells["z"] = cells.difference / (pooled * (1 - pooled) * (1 / cells.studies + 1 / PUBLISHED_STUDIES)) ** 0.5
    cells["outside"] = cells.difference.abs() > cells.theta.map(TOLERANCE) + 1e-9
    cells["kind"] = cells.theta.map({0.5: "size", 0: "power"})
    cells["design"] = cells.pedigree.where(cells.table < 5, cells.residual + ", " + cells.qtl)
    return cells


def summary(cells):
    known = cells.dropna(subset="paper")
    known = known.assign(tests=known.test.str.endswith("-mc").map({False: "asymptotic", True: "`-mc`"}))
    rows = [
        {
            "Tests": tests,
            "Figure": kind,
            "Studies": " or ".join(f"{studies:,}" for studies in sorted(set(own.studies))),
            "Cells": len(own),
            "Within the tolerance": (~own.outside).sum(),
            "Mean difference": f"{own.difference.mean():+.4f}",
            "Largest difference": f"{own.difference.abs().max():.3f}",
            "Largest, in standard errors": f"{own.z.abs().max():.1f}",
        }
        for (tests, kind), own in known.groupby(["tests", "kind"], sort=False)
    ]
    return markdown(pd.DataFrame(rows))


def side_by_side(cells):
    """A row for each test, and a column for each design's size and power."""

    def text(cell):
        ours = f"**{short(cell.rejection_rate)}**" if cell.outside else short(cell.rejection_rate)
        return ours if pd.isna(cell.paper) else f"{ours} ({short(cell.paper)})"

    cells = cells.sort_values("theta", ascending=False, kind="stable")
    cells = cells.assign(text=cells.apply(text, axis=1), column=cells.kind.str.title() + ", " + cells.design)
    table = cells.assign(Test="`" + cells.test + "`").pivot_table("text", "Test", "column", "first", sort=False)
    return markdown(table[cells.column.unique()].reset_index())


def selected(folder):
    cells = read(folder, "selected")
    cells = cells.assign(
        Sample=cells.families.astype(str) + " " + cells.pedigree + ", " + cells["select"],
        Residual=cells.residual,
        Model=cells["mean"].isna().map({True: "fitted", False: "stated"}),
        column=cells.theta.map({0.5: "Size", 0: "Power"}) + ", `" + cells.test + "`",
        text=cells.rejection_rate.map(short),
    )
    table = cells.pivot_table("text", ["Sample", "Residual", "Model"], "column", "first", sort=False)
    return markdown(table[cells.column.unique()].reset_index().rename(columns={"Model": "Null model"}))


def draw_figure(folder):
    cells, figure = read(folder, "figure2"), Figure(figsize=(9, 3.8), layout="constrained")
    titles = {"chi2": "A. χ²(1) residuals", "t": "B. t(5) residuals"}
    for axes, (residual, title) in zip(figure.subplots(1, 2, sharey=True), titles.items(), strict=True):
        curves = cells[cells.residual == residual].groupby("test", sort=False)
        for marker, (test, own) in zip("osv^D", curves, strict=True):
            axes.plot(own.qtl_frequency, own.rejection_rate, marker=marker, markersize=4, label=test)
            axes.fill_between(own.qtl_frequency, own.rejection_rate_low, own.rejection_rate_high, alpha=0.12)
        axes.set(title=title, xlabel="Frequency of the dominant allele", xlim=(0, 1), ylim=(0.3, 1))
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("Power at α = 0.05")
    figure.axes[1].legend(loc="lower center", ncols=2)
    figure.savefig(DOCS / "images" / "power-figure2.png", dpi=110)


def main(folder, published):
    cells = compared(folder, published)
    tables = {f"table{table}": side_by_side(own) for table, own in cells.groupby("table")}
    tables |= {"summary": summary(cells), "selected": selected(folder)}
    page = DOCS / "power-paper.md"
    text = page.read_text(encoding="utf-8")
    text = re.sub(r"(<!-- (\w+) -->\n)(\|.*\n)*", lambda found: found[1] + tables[found[2]] + "\n", text)
    page.write_text(text, encoding="utf-8")
    draw_figure(folder)
    print(cells[cells.outside][[*CELL, "studies", "rejection_rate", "paper", "z"]].to_string(index=False))


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
