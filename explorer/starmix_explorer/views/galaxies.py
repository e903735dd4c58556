"""The Galaxies tab: a table and a diagram to choose from, and the chosen galaxy in full."""

from functools import partial

import panel as pn

from starmix_explorer.vetting.subjects import GalaxyVetting
from starmix_explorer.views.evidence import STEPS
from starmix_explorer.views.galaxy_detail import GalaxyDetail
from starmix_explorer.views.galaxy_list import GalaxyList
from starmix_explorer.views.tab import Tab


class GalaxiesTab(Tab):
    title = "Galaxies"
    how_to_read = (
        "Trust a class when the lines sit on their markers and the fits follow the data; an E+A "
        "has deep Hδ and no emission. j and k step through the table."
    )
    needs = ("table", "prediction")
    fills_height = True

    def build(self) -> pn.Row:
        step = self.state.selection.step
        self.state.page.on_key(self.title, {key: partial(step, by) for key, by in STEPS.items()})
        self.list = GalaxyList(self)
        self.detail = GalaxyDetail(self, GalaxyVetting(self.state))
        return pn.Row(self.list.layout, self.detail.layout, sizing_mode="stretch_both")
