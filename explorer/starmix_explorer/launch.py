"""The `starmix-explorer` command."""

import asyncio
import os
import signal
import threading
import traceback
import webbrowser
from pathlib import Path

import click

from starmix.errors import InputError
from starmix.version import __version__
from starmix_explorer.serving import Server, listen

USUAL_PORT = 5006


@click.command()
@click.argument("paths", nargs=-1, type=click.Path(exists=True, path_type=Path))
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    help=f"The port to serve on; 0 for any.  [default: {USUAL_PORT}, or any if that is taken]",
)
@click.option("--no-browser", is_flag=True, help="Do not open the page in a browser.")
@click.version_option(__version__)
def main(paths: tuple[Path, ...], port: int | None, no_browser: bool) -> None:
    """Open the Starmix dashboard, on this computer only.

    PATHS are spectra, folders, archives, a catalogue, a fit or saved work to start with. They are
    all that the page may read from the disk; anything else can be uploaded.
    """
    try:
        sockets = listen(USUAL_PORT, 0) if port is None else listen(port)
    except InputError as error:
        raise click.ClickException(f"{error} Try --port 0.") from None
    asyncio.set_event_loop(asyncio.new_event_loop())
    server = Server(sockets)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        click.echo(f"Starmix is at {server.url} (Ctrl+C stops it)")
        threading.Thread(target=_load, args=(server, paths), daemon=True).start()
        if not no_browser:
            threading.Thread(target=webbrowser.open, args=(server.url,), daemon=True).start()
        server.loop.start()
    except KeyboardInterrupt:
        click.echo("Stopped.", err=True)
        if server.waiting_for:
            os._exit(0)  # nothing is open yet, and Python cannot end a thread that is compiling
    else:
        raise click.ClickException("The dashboard could not be loaded. Install Starmix again.")
    finally:
        server.stop()


def _load(server: Server, paths: tuple[Path, ...]) -> None:
    def say(words: str) -> None:
        server.waiting_for = words
        click.echo(f"{words}…", err=True)

    try:
        from starmix.inference.compiling import start_compiling

        start_compiling()  # on another core, while this one imports Panel
        from starmix_explorer.app import serve_page
        from starmix_explorer.preload import warm_up

        warm_up(say)
    except Exception:
        traceback.print_exc()
        server.loop.add_callback(server.loop.stop)
    else:
        server.loop.add_callback(server.open, lambda: serve_page(paths))
        server.loop.add_callback(click.echo, "Ready.", err=True)
