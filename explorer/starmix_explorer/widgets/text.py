"""Words on the page. They never pass through an HTML parser."""

from collections.abc import Mapping
from typing import Any

import param
from panel.custom import JSComponent

from starmix_explorer.widgets.advice import for_the_page


class Text(JSComponent):
    """A paragraph, or a list of facts; it takes no room while empty."""

    words = param.String("")
    facts = param.List([])
    kind = param.String("plain", doc="plain, muted, heading, info, good, warn or bad")

    _esm = "text.js"

    def __init__(self, words: str = "", kind: str = "plain", **params: Any) -> None:
        params.setdefault("margin", (4, 6))
        super().__init__(words=for_the_page(words), kind=kind, **params)

    def show(self, words: str, kind: str | None = None) -> None:
        self.param.update(words=for_the_page(words), facts=[], kind=kind or self.kind)

    def show_facts(self, facts: Mapping[str, Any]) -> None:
        self.param.update(words="", facts=[[term, str(value)] for term, value in facts.items()])
