"""The entry point of `panel serve explorer`. Folders after `--args` may be read by the page."""

import sys

from starmix_explorer.app import serve_page

serve_page(sys.argv[1:])
