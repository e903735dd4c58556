"""Two runs side by side."""

import numpy as np
from bokeh import models

from starmix import Fit
from starmix.vetting.runs import RunComparison
from starmix_explorer.plots import colours, figures
from starmix_explorer.plots.spectra import broken

HEIGHT = 330
SAME, CHANGED = "Same class", "Class changes"


class PairedComponents:
    """Each matched pair in one colour, the pairs one above another."""

    def __init__(self) -> None:
        self.figure = figure = figures.new_figure(
            "matched components",
            figures.REST_WAVELENGTH,
            f"{figures.FLUX} + offset",
            height=HEIGHT,
            **figures.steady_ranges(),
        )
        self._sources = [
            models.ColumnDataSource({"xs": [], "ys": [], "colour": []}, name=f"run {key}")
            for key in "AB"
        ]
        self._captions = models.ColumnDataSource({"x": [], "y": [], "text": []})
        a, b = self._sources
        wide = figure.multi_line(source=a, line_color="colour", line_width=4, line_alpha=0.35)
        thin = figure.multi_line(source=b, line_color="colour", line_width=1.2)
        figure.add_layout(figures.captions(self._captions, text_align="right"))
        figures.add_legend(figure, [("Run A", [wide]), ("Run B", [thin])])

    def show(self, a: Fit, b: Fit, comparison: RunComparison) -> None:
        rows: list[tuple[int | None, int | None, str]] = [
            (i, j, f"A{i + 1} and B{j + 1}: r = {r:.3f}") for i, j, r in comparison.pairs
        ]
        firsts, seconds = ({row[side] for row in rows} for side in (0, 1))
        rows += [(i, None, f"A{i + 1} alone") for i in range(a.k) if i not in firsts]
        rows += [(None, j, f"B{j + 1} alone") for j in range(b.k) if j not in seconds]
        data: list[dict[str, list]] = [{"xs": [], "ys": [], "colour": []} for _ in "AB"]
        floor, tops = 0.0, []
        for *indices, _ in reversed(rows):
            drawn = [
                (d, f, i) for d, f, i in zip(data, (a, b), indices, strict=True) if i is not None
            ]
            values = np.concatenate([fit.components[i, fit.covered] for _, fit, i in drawn])
            offset = floor - min(values.min(), 0)
            for columns, fit, index in drawn:
                flux = np.where(fit.covered, fit.components[index] + offset, np.nan)
                x, y = broken(fit.sample.wavelength, fit.sample.widths, flux)
                columns["xs"].append(x)
                columns["ys"].append(y)
                columns["colour"].append(colours.component(drawn[0][2], drawn[0][1].k))
            floor = offset + values.max() + 0.15 * len(rows) + 0.1
            tops.append(floor)
            floor += 0.15
        for source, columns in zip(self._sources, data, strict=True):
            source.data = columns
        wavelengths = np.concatenate([fit.sample.wavelength[fit.covered] for fit in (a, b)])
        texts = [words for *_, words in reversed(rows)]
        self._captions.data = {"x": [wavelengths.max()] * len(rows), "y": tops, "text": texts}
        figures.fit_range(self.figure.x_range, wavelengths, pad=(0.01, 0.01))
        figures.fit_range(self.figure.y_range, 0, floor, pad=(0, 0.02), keep_zoom=False)


class PairedWeights:
    """a1 against a1."""

    def __init__(self) -> None:
        self.figure = figure = figures.new_figure(
            "a1 against a1",
            "a1 in run A",
            "a1 in run B",
            height=HEIGHT,
            select="points",
            **figures.steady_ranges(),
        )
        columns = ("x", "y", "name", "kind", "classes")
        self.source = models.ColumnDataSource({key: [] for key in columns}, name="a1 against a1")
        figure.add_layout(
            models.Slope(gradient=1, y_intercept=0, line_color=colours.MUTED, line_dash="dashed")
        )
        entries = []
        for kind, colour, marker in (
            (SAME, colours.DATA, "circle"),
            (CHANGED, colours.ORANGE, "diamond"),
        ):
            view = models.CDSView(filter=models.GroupFilter(column_name="kind", group=kind))
            points = figure.scatter(
                "x", "y", source=self.source, view=view, size=9, color=colour, marker=marker
            )
            figures.add_hover(figure, points, [("galaxy", "@name"), ("class", "@classes")])
            entries.append((kind, [points]))
        figures.add_legend(figure, entries)

    def show(self, comparison: RunComparison) -> None:
        table = comparison.galaxies
        self.source.data = {
            "x": table["a1_a"].data,
            "y": table["a1_b"].data,
            "name": table["name"].tolist(),
            "kind": np.where(table["changed"], CHANGED, SAME).tolist(),
            "classes": [f"{a} → {b}" for a, b in table.iterrows("class_a", "class_b")],
        }
        for axis in self.figure.x_range, self.figure.y_range:
            figures.fit_range(axis, table["a1_a"], table["a1_b"], pad=(0.06, 0.06), keep_zoom=False)
