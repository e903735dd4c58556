"""The engine's remedies name flags and functions. On the page they name its controls."""

import re

ON_THE_PAGE = {
    r"Correct it, or give --redshift measure[a-z ]*\.": "Type the right one in its redshift field.",
    r"which goes with --catalog\.": "which you can drop on the page by itself.",
    r"Open it with starmix\.\w+, [a-z, ]+\.": "Drop it on the page by itself.",
    r"Merge it with `starmix verdicts merge`\.": "To merge it, click your name in Galaxies.",
    r"Import it with `starmix library import`\.": "Import it under SSP library in the sidebar.",
    r"Get it with `starmix fetch \w+`\.": "Get it with its Fetch button in the sidebar.",
}


def for_the_page(words: str) -> str:
    for remedy, own in ON_THE_PAGE.items():
        words = re.sub(remedy, own, words)
    return words
