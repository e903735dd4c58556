"""The sentences that close a fit, in which each galaxy's name is a link."""

from collections.abc import Callable
from typing import Any

import param
from panel.custom import JSComponent

_SCRIPT = """
export function render({model}) {
  const box = Object.assign(document.createElement("div"), {className: "words good"})
  const link = (name) => Object.assign(document.createElement("a"), {
    href: "#",
    textContent: name,
    style: "color: var(--accent)",
    onclick: (event) => { event.preventDefault(); model.send_msg(name) },
  })
  function draw() {
    box.replaceChildren(...model.phrases.map(([text, isGalaxy]) => isGalaxy ? link(text) : text))
    box.className = `words ${model.kind}`
  }
  model.on(["phrases", "kind"], draw)
  draw()
  return box
}
"""


class Answer(JSComponent):
    phrases = param.List([], doc="Each is (text, whether that is a galaxy's name)")
    kind = param.String("muted", doc="As that of a Text")

    _esm = _SCRIPT

    def __init__(self, on_click: Callable[[str], None]) -> None:
        super().__init__(margin=(4, 6), min_height=32)
        self._on_click = on_click

    def _handle_msg(self, name: Any) -> None:
        self._on_click(str(name))
