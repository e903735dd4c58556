"""The `starmix-explorer` command."""

import errno
import signal
import sys
import webbrowser
from pathlib import Path
from typing import Any

import click

ADDRESS = "127.0.0.1"
USUAL_PORT = 5006


@click.command()
@click.argument("paths", nargs=-1, type=click.Path(exists=True, path_type=Path))
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    help=f"The port to serve on; 0 for any.  [default: {USUAL_PORT}, or any if that is taken]",
)
@click.option("--no-browser", is_flag=True, help="Do not open the page in a browser.")
@click.version_option(package_name="starmix")
def main(paths: tuple[Path, ...], port: int | None, no_browser: bool) -> None:
    """Open the Starmix dashboard, on this computer only.

    PATHS are spectra, folders or archives to start with. They are all that the page may read
    from the disk; anything else can be uploaded.
    """
    click.echo("Starting Starmix…", err=True)
    from starmix_explorer.preload import warm_up

    server = _bind(paths, port)
    warm_up()
    url = f"http://{ADDRESS}:{server.port}/"
    server.start()
    click.echo(f"Starmix is at {url} (Ctrl+C stops it)")
    sys.stdout.flush()
    if not no_browser:
        server.io_loop.run_in_executor(None, webbrowser.open, url)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        server.io_loop.start()
    except KeyboardInterrupt:
        click.echo("Stopped.", err=True)
    finally:
        for session in server.get_sessions():
            session.destroy()  # which stops the page's jobs and removes its uploads


def _bind(paths: tuple[Path, ...], port: int | None) -> Any:
    import panel as pn
    from bokeh.server.util import bind_sockets

    from starmix_explorer.app import serve_page

    # The port must be known beforehand, since only pages from it may connect.
    for wanted in [USUAL_PORT, 0] if port is None else [port]:
        try:
            sockets, free = bind_sockets(ADDRESS, wanted)
            break
        except OSError as error:
            if port is not None:
                cause = "is in use" if error.errno == errno.EADDRINUSE else "cannot be used"
                raise click.ClickException(f"Port {port} {cause}. Try --port 0.") from error
    for socket in sockets:
        socket.close()
    return pn.io.server.get_server(
        {"/": lambda: serve_page(paths)},
        address=ADDRESS,
        port=free,
        websocket_origin=[f"{ADDRESS}:{free}", f"localhost:{free}"],
        check_unused_sessions_milliseconds=2000,
        session_token_expiration=3600,
    )
