const PATIENCE = 300 // ms; quicker work would only make the page jump

export function render({model, view}) {
  const box = document.createElement("div")
  box.innerHTML = `
    <div class="job"><span></span><progress></progress>
      <button class="plain-button" title="Stop this work">Stop</button></div>
    <div class="words bad" role="alert"></div>`
  const [bar, error] = box.children
  const [words, progress, stop] = bar.children
  stop.onclick = () => model.send_msg("stop")
  let [timer, slow] = [null, false]
  function draw() {
    const status = model.status
    if (!status.running) {
      clearTimeout(timer)
      timer = null
      slow = false
    }
    else timer ??= setTimeout(() => { slow = true; draw() }, PATIENCE)
    view.el.hidden = !slow && !status.error
    bar.hidden = !status.running
    error.hidden = !status.error
    stop.hidden = !status.stoppable
    words.textContent = status.running ? status.words : ""
    error.textContent = status.error
    if (status.progress == null) progress.removeAttribute("value")
    else progress.value = status.progress
  }
  model.on("status", draw)
  draw()
  return box
}
