// The browser asks for one piece at a time, so that a large file never blocks the page's socket.
export function render({model}) {
  let pieces = []
  const ask = () => model.send_msg(pieces.length)
  const begin = () => {
    if (!model.waiting) return
    pieces = []
    ask()
  }
  model.on("waiting", begin)
  model.on("msg:custom", ({name, number, count, text}) => {
    if (number !== pieces.length) return
    pieces.push(Uint8Array.from(atob(text), (character) => character.charCodeAt(0)))
    if (pieces.length < count) return ask()
    const href = URL.createObjectURL(new Blob(pieces, {type: "application/octet-stream"}))
    Object.assign(document.createElement("a"), {href, download: name}).click()
    setTimeout(() => URL.revokeObjectURL(href), 60000)
    pieces = []
  })
  begin() // for a file that was finished while the dialog was closed
  return document.createElement("span")
}
