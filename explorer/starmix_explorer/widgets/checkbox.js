export function render({model}) {
  const label = document.createElement("label")
  label.className = "check"
  label.innerHTML = `<input type="checkbox"><span></span>`
  const [box, words] = label.children
  function draw() {
    Object.assign(box, {checked: model.value, disabled: model.disabled})
    words.textContent = model.label
  }
  box.onchange = () => { model.value = box.checked }
  model.on(["value", "disabled", "label"], draw)
  draw()
  return label
}
