"""The dashboard on spectra, a sample or a fit that is held in memory."""

import asyncio
import ipaddress
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from functools import partial
from typing import Any

import panel as pn
from bokeh.document import Document

from starmix.errors import InputError
from starmix.results.fit import Fit
from starmix.spectra.sample import Sample
from starmix.spectra.spectrum import Spectrum
from starmix.vetting.work import Work
from starmix_explorer.app import serve_page
from starmix_explorer.patches import patch_server
from starmix_explorer.saving.open_work import show_work, work_of_fit
from starmix_explorer.serving import ADDRESS, Server, listen
from starmix_explorer.state import State


def explore(
    subject: Fit | Sample | Spectrum | Iterable[Spectrum] | Work, *, height: int = 760
) -> "Explorer":
    """The dashboard on spectra, a sample, a fit or opened work, as a Panel object.

    In Jupyter it shows itself, `height` pixels tall. In a script, call its `show()` or
    `servable()`, or give it to `panel.serve`. It answers this computer only.
    """
    return Explorer(_opening(subject), height)


def _opening(subject: Any) -> Callable[[State], None]:
    if isinstance(subject, Work):
        return partial(show_work, work=subject)
    if isinstance(subject, Fit):
        return lambda state: show_work(state, work_of_fit(subject, state))
    if isinstance(subject, Sample):
        return lambda state: show_work(state, Work(subject, library=state.results.library))
    several = isinstance(subject, Iterable) and not isinstance(subject, str | bytes)
    spectra = tuple(subject) if several else (subject,)
    if not spectra:
        raise InputError("There are no spectra to explore. Give at least one.")
    for spectrum in spectra:
        if not isinstance(spectrum, Spectrum):
            raise InputError(
                f"explore() cannot open a {type(spectrum).__name__}. Give spectra, a Sample or a "
                "Fit. For files, give starmix.read(paths) or starmix.load(path)."
            )
    return lambda state: state.source.load(spectra, title="Your spectra")


class Explorer(pn.param.ParamFunction):
    """Served alone, it is the whole page. In a notebook or a layout it is a frame around that page,
    which a thread of this process serves, so that it answers while a cell is running."""

    priority = False  # Panel must not choose this class for other functions

    def __init__(self, opening: Callable[[State], None], height: int) -> None:
        super().__init__(
            lambda: pn.pane.HTML(self._frame(), sizing_mode="stretch_width", margin=0),
            lazy=True,
            sizing_mode="stretch_width",
        )
        self._opening, self._frame_height = opening, int(height)
        self._server: Server | None = None
        patch_server()  # before any thread serves a page

    @property
    def url(self) -> str:
        """The address of the page. Asking for it starts the server."""
        if self._server is None:
            started: Future[Server] = Future()
            threading.Thread(target=self._serve, args=(started,), daemon=True).start()
            self._server = started.result()
        return self._server.url

    def stop(self) -> None:
        """End the server that `url` or a notebook started."""
        server, self._server = self._server, None
        if server is not None:
            server.loop.add_callback(server.stop)
            server.loop.add_callback(server.loop.stop)

    def show(
        self, title: str | None = None, port: int = 0, address: str | None = None, **options: Any
    ) -> Any:
        """Serve the page on this computer, and open it in a browser."""
        return super().show(title, port, address or "localhost", **options)

    def server_doc(self, doc: Document | None = None, *_: Any, **__: Any) -> Document:
        document = doc or pn.state.curdoc
        if _is_local(document):
            serve_page(opening=self._opening, document=document)
        else:  # `panel.serve` listens on every address unless it is told otherwise
            pn.pane.Str("Starmix answers only the computer that it runs on.").server_doc(document)
        return document

    def _repr_mimebundle_(self, include: Any = None, exclude: Any = None) -> dict[str, str]:
        return {"text/html": self._frame(), "text/plain": f"Starmix is at {self.url}"}

    def __repr__(self, depth: int = 0) -> str:
        return "<The Starmix dashboard: call show() to open it>"

    def _frame(self) -> str:
        return (
            f'<iframe src="{self.url}" title="Starmix" allow="fullscreen" '
            f'style="width: 100%; height: {self._frame_height}px; border: 0"></iframe>'
            f'<a href="{self.url}" target="_blank">Open Starmix in a tab of its own</a>'
        )

    def _serve(self, started: "Future[Server]") -> None:
        asyncio.set_event_loop(asyncio.new_event_loop())
        try:
            server = Server(listen(0))
            server.open(lambda: serve_page(opening=self._opening))
        except Exception as error:
            started.set_exception(error)
        else:
            started.set_result(server)
            server.loop.start()
            server.loop.close(all_fds=True)


def _is_local(document: Document) -> bool:
    request = getattr(document.session_context, "request", None)
    visitor = ipaddress.ip_address(getattr(request, "remote_ip", None) or ADDRESS)
    return (getattr(visitor, "ipv4_mapped", None) or visitor).is_loopback
