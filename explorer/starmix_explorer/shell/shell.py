"""The bridge between the state and the parts of the page that are plain HTML."""

from functools import cache
from importlib.resources import files
from typing import Any

import jinja2
import panel as pn
import param
from panel.custom import JSComponent
from panel.io.resources import get_env

from starmix.vetting.autosave import Kept
from starmix_explorer import contents
from starmix_explorer.patches import browser_script
from starmix_explorer.saving.autosave import Autosave, when
from starmix_explorer.saving.plot_export import plot_export
from starmix_explorer.saving.work_menu import drop_zone
from starmix_explorer.shell.address import Address
from starmix_explorer.shell.design import Plain
from starmix_explorer.state import State
from starmix_explorer.views.sidebar import Sidebar
from starmix_explorer.views.status import describe_changes
from starmix_explorer.widgets.advice import for_the_page

MOST_BUILT_AHEAD = 2000  # galaxies
ANY_FILE = "Drop spectra, a catalogue, a fit or saved work anywhere"


@cache
def _template() -> jinja2.Template:
    def read(name: str) -> str:
        return (files(__package__) / name).read_text(encoding="utf-8")

    inlined = {"page": read("page.css"), "components": read("components.css")}
    return get_env().from_string(read("page.html"), inlined | {"patches": browser_script()})


class _Template(pn.Template):
    def __repr__(self) -> str:
        return "Starmix"  # Panel would describe every widget again for each root that is added


class Shell(JSComponent):
    """Each tab is a root of its own, so that a change in one lays out no other."""

    keys = param.Dict({}, doc="The keys that each tab listens for")
    query = param.Dict({}, allow_refs=True)
    fit_state = param.String("fitting", doc="none, fitting, ready, outdated or refitting")
    fits = param.Integer(0, doc="How many fits the page has shown")
    banner = param.String()
    dialog_title = param.String()
    saved = param.String(allow_refs=True, doc="The status of the work that is saved as it goes")
    offer = param.String(allow_refs=True, doc="The words that offer earlier work back")

    _esm = "shell.js"

    def __init__(self, state: State, address: Address) -> None:
        self._autosave = autosave = state.shared(Autosave)
        super().__init__(
            query=address.param.query,
            saved=autosave.param.status,
            offer=pn.bind(_offer_words, autosave.param.offer),
            margin=0,
        )
        self._state = state
        self._tabs = [tab(state) for tab in contents.TABS]
        self._dialog = pn.Column(margin=0)
        self._menus: dict[int, Any] = {}
        self._ready = False
        self._tab_on_screen = ""

        page, fitting = state.page, state.fitting
        page.param.watch(self._show_tab, ["tab", "keys"])
        page.param.watch(self._show_notice, "notice")
        page.param.watch(self._show_dialog, "dialog")
        fitting.param.watch(
            self._show_fit_state, ["fit", "outdated", "unapplied", *fitting.settings]
        )
        fitting.param.watch(lambda _: setattr(self, "fits", self.fits + 1), "fit")
        for job in (fitting.job, state.source.job, state.opening):
            job.param.watch(self._show_fit_state, "running")
        state.source.param.watch(self._show_fit_state, "sample")
        state.source.param.watch(self._fit_first_sample, "sample")

    def template(self) -> pn.Template:
        state = self._state
        template = _Template(_template(), design=Plain)
        template.add_panel("shell", self)
        template.add_panel("sidebar", Sidebar(state, contents.SIDEBAR_FOLDS))
        template.add_panel("dialog", self._dialog)
        template.add_panel("drop", drop_zone(state, ANY_FILE, whole_window=True))
        for index, tab in enumerate(self._tabs):
            try:
                tab.update()
            except Exception as error:  # else Panel would serve the traceback as the page
                state.page.show_error(error)
            template.add_panel(f"tab{index}", tab.layout)
        self._tab_on_screen = state.page.tab
        template.add_variable("tabs", self._tabs)
        template.add_variable("first_tab", state.page.tab)
        template.add_variable("menus", [label for label, _ in contents.MENUS])
        return template

    # The browser speaks in messages, which arrive at once and in order. Panel holds a changed
    # parameter back for 50 ms.
    def _handle_msg(self, data: Any) -> None:
        hear = getattr(self, f"_hear_{data['kind']}")
        self._state.loop.answer(lambda: hear(data.get("value")))

    def _hear_ready(self, key: str) -> None:
        # The first fit waits for the browser, so that it is seen to happen.
        if not self._ready:
            self._ready = True
            self._show_tab()
            self._show_notice()
            self._fit_first_sample()
            self._show_fit_state()
            self._autosave.begin(key)

    def _hear_tab(self, title: str) -> None:
        self._tab_on_screen = self._state.page.tab = title

    def _hear_preparing(self, title: str) -> None:
        # With many galaxies, a tab's first results are too much work to start unasked.
        sample = self._state.source.sample
        small = sample is not None and len(sample) <= MOST_BUILT_AHEAD
        self._state.page.preparing = title if small else ""

    def _hear_key(self, key: str) -> None:
        self._state.page.press(key)

    def _hear_fit(self, _: None) -> None:
        self._state.fitting.start()

    def _hear_offer(self, accepted: bool) -> None:
        if accepted and self._autosave.offer is not None:
            self._autosave.restore(self._autosave.offer)
        else:
            self._autosave.decline()

    def _hear_menu(self, index: int) -> None:
        label, factory = contents.MENUS[index]
        if index not in self._menus:
            self._menus[index] = pn.panel(factory(self._state))
        self._state.page.open_dialog(label, self._menus[index])

    def _hear_export(self, ids: list[str]) -> None:
        panels = [pn.state.curdoc.get_model_by_id(figure_id) for figure_id in ids]
        if None not in panels:
            content = plot_export(self._state, panels, panels[0].name)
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

    def _show_tab(self, *_: Any) -> None:
        page = self._state.page
        self.keys = {tab: list(keys) for tab, keys in page.keys.items()}
        if self._ready and page.tab != self._tab_on_screen:
            self._tab_on_screen = page.tab
            self._send_msg({"tab": page.tab})

    def _show_notice(self, *_: Any) -> None:
        if self._ready and self._state.page.notice is not None:
            words, kind = self._state.page.notice
            self._send_msg({"notice": [for_the_page(words), kind]})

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


def _offer_words(kept: Kept | None) -> str:
    return "" if kept is None else f"You have work from {when(kept)} ({kept.summary})."
