function element(tag, text = "") {
  return Object.assign(document.createElement(tag), {textContent: text})
}

export function render({model, view}) {
  const box = element("div")
  function draw() {
    box.className = `words ${model.kind}`
    box.textContent = model.words
    if (model.kind === "heading") box.setAttribute("role", "heading")
    else if (model.kind === "bad") box.setAttribute("role", "alert")
    else box.removeAttribute("role")
    if (model.facts.length) {
      const list = box.appendChild(element("dl"))
      for (const [term, value] of model.facts) {
        list.appendChild(element("div")).append(element("dt", term), element("dd", value))
      }
    }
    view.el.hidden = !model.words && !model.facts.length
  }
  model.on(["words", "facts", "kind"], draw)
  draw()
  return box
}
