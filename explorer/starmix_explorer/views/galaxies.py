"""The Galaxies tab: a table and a diagram to choose from, and the chosen galaxy in full."""

from functools import partial

import panel as pn

from starmix_explorer.vetting.subjects import GalaxyVetting
from starmix_explorer.views.galaxy_detail import GalaxyDetail
from starmix_explorer.views.galaxy_list import GalaxyList
from starmix_explorer.views.tab import Tab

STEPS = {"j": 1, "ArrowDown": 1, "ArrowRight": 1, "k": -1, "ArrowUp": -1, "ArrowLeft": -1}


class GalaxiesTab(Tab):
    title = "Galaxies"
    how_to_read = (
        "Trust a galaxy's class when the reconstruction follows its data and the residuals stay "
        "near their ±1σ band; j and k step through the table."
    )
    needs = ("table", "prediction")
    fills_height = True

    def build(self) -> pn.Row:
        step = self.state.selection.step
        self.state.page.on_key(self.title, {key: partial(step, by) for key, by in STEPS.items()})
        self._list = GalaxyList(self)
        self._detail = GalaxyDetail(self, GalaxyVetting(self.state))
        return pn.Row(self._list.layout, self._detail.layout, sizing_mode="stretch_both")
