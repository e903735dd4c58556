const BATCH = 3_000_000 // bytes a message; the socket closes past 20 MB

const STYLE = `
.drop {
  display: flex; align-items: center; justify-content: center; gap: 10px;
  box-sizing: border-box; min-height: 44px; padding: 4px 12px; position: relative;
  border: 1px dashed var(--muted); border-radius: 6px; color: var(--muted);
  text-align: center; cursor: pointer;
}
.drop:is(:hover, :focus-within, .over) {
  border-color: var(--accent); color: var(--ink);
  background: color-mix(in srgb, var(--accent) 8%, transparent);
}
.drop input { position: absolute; width: 1px; height: 1px; opacity: 0; }
.drop.window { background: var(--paper); box-shadow: 0 4px 16px rgb(0 0 0 / 25%); }
.drop + .words { margin-top: 4px; }`

function base64(blob) {
  return new Promise((resolve, reject) => {
    const reader = new FileReader()
    reader.onload = () => resolve(blob.size ? reader.result.slice(reader.result.indexOf(",") + 1) : "")
    reader.onerror = () => reject(reader.error)
    reader.readAsDataURL(blob)
  })
}

// Every file under a dropped entry, as [path, File].
async function walk(entry) {
  if (entry.isFile) {
    return [[entry.fullPath, await new Promise((...ends) => entry.file(...ends))]]
  }
  const [reader, found] = [entry.createReader(), []]
  for (let some; (some = await new Promise((...ends) => reader.readEntries(...ends))).length;) {
    for (const child of some) if (!child.name.startsWith(".")) found.push(...await walk(child))
  }
  return found.sort(([a], [b]) => (a < b ? -1 : 1))
}

export function render({model}) {
  const box = document.createElement("div")
  box.innerHTML = `<style>${STYLE}</style>
    <label class="drop"><input type="file"><span></span><progress hidden></progress></label>
    <div class="words bad" role="alert" hidden></div>`
  const [, zone, alert] = box.children
  const [input, words, progress] = zone.children
  const rest = () => { words.textContent = model.words }
  Object.assign(input, {multiple: model.multiple, accept: model.accept})
  model.on("words", rest)
  rest()

  let answered = () => {}
  model.on("msg:custom", (reply) => answered(reply))
  async function ask(message) {
    const reply = await new Promise((resolve) => {
      answered = resolve
      model.send_msg(message)
    })
    if (reply.refusal) throw new Error(reply.refusal)
  }

  async function send(files) {
    if (!files.length) throw new Error("That holds no files.")
    if (!model.multiple && files.length > 1) throw new Error("Drop one file here.")
    const total = files.reduce((sum, [, file]) => sum + file.size, 0)
    const [name, largest] = files.reduce((a, b) => (b[1].size > a[1].size ? b : a))
    Object.assign(progress, {hidden: false, max: total || 1, value: 0})
    zone.hidden = false
    words.textContent = `Uploading ${(total / 1e6).toFixed(1)} MB…`
    await ask({name, largest: largest.size, total})
    let [pieces, held] = [[], 0]
    for (const [number, [path, file]] of files.entries()) {
      for (let at = 0; at === 0 || at < file.size; at += BATCH) {
        const piece = file.slice(at, at + BATCH)
        pieces.push([number, path, await base64(piece)])
        held += piece.size
        if (held >= BATCH || pieces.length >= 200) {
          await ask({pieces, last: false})
          progress.value += held;
          [pieces, held] = [[], 0]
        }
      }
    }
    await ask({pieces, last: true})
  }

  let queue = Promise.resolve() // a second drop waits for the first
  function enqueue(listing) {
    queue = queue.then(async () => {
      alert.hidden = true
      try {
        await send(await listing)
      } catch (error) {
        const detail = [`Not uploaded. ${error.message}`, "bad"]
        if (model.whole_window) document.dispatchEvent(new CustomEvent("starmix-notice", {detail}))
        else Object.assign(alert, {hidden: false, textContent: detail[0]})
      }
      progress.hidden = true
      zone.hidden = model.whole_window
      rest()
    })
  }

  input.onchange = () => {
    if (input.files.length) enqueue([...input.files].map((file) => [file.name, file]))
    input.value = "" // so that the same file can be chosen again
  }
  // Left to itself, a browser would leave the page to show a file that misses its zone.
  const target = model.whole_window ? document : zone
  const ours = (event) => !event.defaultPrevented && event.dataTransfer.types.includes("Files")
  function hover(over) {
    zone.classList.toggle("over", over && !model.whole_window)
    zone.hidden = model.whole_window && !over && progress.hidden
  }
  if (model.whole_window) {
    input.remove()
    zone.classList.add("window")
    hover(false)
  }
  target.ondragover = (event) => {
    if (!ours(event)) return hover(false)
    event.preventDefault()
    hover(true)
  }
  target.ondragleave = () => hover(false)
  target.ondrop = (event) => {
    hover(false)
    if (!ours(event)) return
    event.preventDefault()
    const items = [...event.dataTransfer.items].filter((item) => item.kind === "file")
    const listings = items.map((item) => {
      const [entry, file] = [item.webkitGetAsEntry(), item.getAsFile()]
      return entry?.isDirectory ? walk(entry) : [[file.name, file]]
    })
    enqueue(Promise.all(listings).then((lists) => lists.flat()))
  }
  return box
}
