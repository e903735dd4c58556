"""The bridge between the state and the parts of the page that are plain HTML."""

from functools import cache
from importlib.resources import files
from typing import Any

import jinja2
import panel as pn
import param
from panel.custom import JSComponent
from panel.io.resources import get_env

from starmix_explorer import layout
from starmix_explorer.shell.address import Address
from starmix_explorer.shell.design import Plain
from starmix_explorer.state import State
from starmix_explorer.views.sidebar import Sidebar
from starmix_explorer.views.status import describe_changes

FEW_GALAXIES = 60


@cache
def _template() -> jinja2.Template:
    folder = files(__package__)
    inlined = {
        name.split(".")[0]: (folder / name).read_text(encoding="utf-8")
        for name in ("page.css", "components.css", "tuning.js")
    }
    return get_env().from_string((folder / "page.html").read_text(encoding="utf-8"), inlined)


class _Template(pn.Template):
    def __repr__(self) -> str:
        return "Starmix"  # Panel would describe every widget again for each root that is added


class Shell(JSComponent):
    """Each tab is a root of its own, so that a change in one lays out no other."""

    tab = param.String()
    preparing = param.String()
    keys = param.List([], doc="The keys that the visible tab listens for")
    query = param.Dict({})
    fit_state = param.String("fitting", doc="none, fitting, ready, outdated or refitting")
    fits = param.Integer(0, doc="How many fits the page has shown")
    banner = param.String()
    dialog_title = param.String()

    _esm = "shell.js"

    def __init__(self, state: State, address: Address) -> None:
        super().__init__(tab=state.page.tab, query=address.query, margin=0)
        self._state = state
        self._tabs = [tab(state) for tab in layout.TABS]
        self._dialog = pn.Column(margin=0)
        self._menus: dict[int, Any] = {}
        self._ready = False

        page, fitting = state.page, state.fitting
        self.param.watch(lambda event: setattr(page, "tab", event.new), "tab")
        self.param.watch(self._prepare_tab, "preparing")
        address.param.watch(lambda event: setattr(self, "query", event.new), "query")
        page.param.watch(self._show_tab, ["tab", "keys"])
        page.param.watch(self._show_notice, "notice")
        page.param.watch(self._show_dialog, "dialog")
        fitting.param.watch(self._show_fit_state, ["fit", "outdated", *fitting.settings])
        fitting.param.watch(lambda _: setattr(self, "fits", self.fits + 1), "fit")
        for job in (fitting.job, state.source.job, state.opening):
            job.param.watch(self._show_fit_state, "running")
        state.source.param.watch(self._show_fit_state, "sample")
        state.source.param.watch(self._fit_first_sample, "sample")

    def template(self) -> pn.Template:
        template = _Template(_template(), design=Plain)
        template.add_panel("shell", self)
        template.add_panel("sidebar", Sidebar(self._state, layout.SIDEBAR_FOLDS))
        template.add_panel("dialog", self._dialog)
        for index, tab in enumerate(self._tabs):
            try:
                tab.update()
            except Exception as error:  # else Panel would serve the traceback as the page
                self._state.page.show_error(error)
            template.add_panel(f"tab{index}", tab.layout)
        template.add_variable("tabs", self._tabs)
        template.add_variable("first_tab", self.tab)
        template.add_variable("menus", [label for label, _ in layout.MENUS])
        return template

    def _handle_msg(self, data: Any) -> None:
        self._state.loop.now(lambda: getattr(self, f"_hear_{data['kind']}")(data.get("value")))

    def _hear_ready(self, _: None) -> None:
        # The first fit waits for the browser, so that it is seen to happen.
        if not self._ready:
            self._ready = True
            self._show_notice()
            self._fit_first_sample()
            self._show_fit_state()

    def _hear_key(self, key: str) -> None:
        self._state.page.press(key)

    def _hear_fit(self, _: None) -> None:
        self._state.fitting.start()

    def _hear_menu(self, index: int) -> None:
        label, factory = layout.MENUS[index]
        if index not in self._menus:
            self._menus[index] = pn.panel(factory(self._state))
        self._state.page.open_dialog(label, self._menus[index])

    def _hear_export(self, ids: list[str]) -> None:
        panels = [pn.state.curdoc.get_model_by_id(figure_id) for figure_id in ids]
        if None not in panels and layout.PLOT_EXPORT is not None:
            content = layout.PLOT_EXPORT(self._state, panels, panels[0].name)
            self._state.page.open_dialog("Export this plot", content)

    def _hear_dialog_closed(self, _: None) -> None:
        self._state.page.close_dialog()

    def _hear_leaving(self, _: None) -> None:
        self._state.page.close()

    def _fit_first_sample(self, *_: Any) -> None:
        state = self._state
        # On the next turn, since opening saved work sets the sample and then its fit.
        if self._ready and state.source.sample is not None and state.fitting.course is None:
            state.loop.soon(lambda: state.fitting.start() if state.fitting.course is None else None)

    def _prepare_tab(self, event: Any) -> None:
        # With many galaxies, a tab's first results are too much work to start unasked.
        sample = self._state.source.sample
        small = sample is not None and len(sample) <= FEW_GALAXIES
        self._state.page.preparing = event.new if small else ""

    def _show_tab(self, *_: Any) -> None:
        page = self._state.page
        self.param.update(tab=page.tab, keys=list(page.keys.get(page.tab, {})))

    def _show_notice(self, *_: Any) -> None:
        if self._ready and self._state.page.notice is not None:
            self._send_msg(list(self._state.page.notice))

    def _show_dialog(self, event: Any) -> None:
        title, content = event.new or ("", None)
        self.dialog_title = title
        self._dialog.objects = [] if content is None else [content]

    def _show_fit_state(self, *_: Any) -> None:
        fitting = self._state.fitting
        busy = fitting.job.running
        if fitting.fit is None:
            busy = busy or not self._ready or self._state.opening.running
            busy = busy or self._state.source.job.running
            self.fit_state = "fitting" if busy else "none"
        elif busy:
            self.param.update(
                fit_state="refitting", banner="A new fit is under way. These are the last results."
            )
        elif fitting.outdated:
            self.param.update(fit_state="outdated", banner=describe_changes(fitting))
        else:
            self.param.update(fit_state="ready", banner="")
