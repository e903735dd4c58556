const ROW = 26 // px, as in the stylesheet
const SHORT = 14 // letters
const TALLEST = 8e6 // px; browsers cap an element's height

export function render({model}) {
  const box = document.createElement("div")
  box.className = "rows"
  box.innerHTML = `<div><table><thead><tr></tr></thead><tbody></tbody></table></div>
    <p class="words muted"></p>`
  const [track, empty] = box.children
  const head = box.querySelector("thead tr")
  const body = box.querySelector("tbody")
  let asked = null
  let height = 0 // as last laid out; in the middle of an update, the box may have any height

  const fitting = () => Math.max(1, Math.floor(height / ROW) - 1)
  const lastFirst = () => Math.max(0, model.window.total - fitting())
  const travel = () => Math.min(lastFirst() * ROW, TALLEST)
  const first = () => Math.min(lastFirst(), Math.round(box.scrollTop / (travel() || 1) * lastFirst()))

  function drawHead() {
    const {titles, numeric, sort} = model.window
    head.replaceChildren(...titles.map((title, column) => {
      const cell = document.createElement("th")
      cell.textContent = title
      cell.scope = "col"
      cell.title = `Sort by ${title}`
      cell.classList.toggle("number", numeric[column])
      if (sort[0] === title) cell.ariaSort = sort[1] ? "descending" : "ascending"
      cell.onclick = () => model.send_msg({sort: title})
      return cell
    }))
  }

  function drawRows() {
    const {start, ids, cells, numeric, total, edition} = model.window
    empty.textContent = total ? "" : model.empty
    empty.hidden = total > 0
    track.style.height = total ? `${height + travel()}px` : ""
    const from = first()
    const to = Math.min(total, from + fitting())
    if (from < start || to > start + ids.length) {
      if (asked !== from) model.send_msg({first: (asked = from)})
      if (total) return
    }
    asked = null
    const rows = []
    for (let place = from; place < to; place++) {
      const row = document.createElement("tr")
      row.ariaSelected = String(place === model.place)
      // A click would be lost if the rows were redrawn between its press and its release.
      row.onmousedown = ({button}) => button || model.send_msg({row: ids[place - start], edition})
      cells.forEach((values, column) => {
        const cell = row.insertCell()
        cell.title = values[place - start]
        cell.className = numeric[column] ? "number" : "text"
        cell.classList.toggle("short", column > 0 && cell.title.length <= SHORT)
        if (!numeric[column]) cell.innerHTML = "<div><span><bdi></bdi></span></div>"
        const holder = cell.querySelector("bdi") ?? cell
        holder.textContent = cell.title
      })
      rows.push(row)
    }
    body.replaceChildren(...rows)
  }

  function reveal() {
    const from = first()
    const wanted = Math.max(Math.min(from, model.place), model.place - fitting() + 1)
    if (height && model.place >= 0 && wanted !== from) box.scrollTop = wanted / lastFirst() * travel()
    drawRows()
  }

  let drawn = model.window
  function draw() {
    drawHead()
    drawRows()
    const {sort, edition} = model.window
    // A new order is read from its top; among new rows, the selected one is kept in view.
    if (String(sort) !== String(drawn.sort)) setTimeout(() => { box.scrollTop = 0 })
    else if (edition !== drawn.edition) reveal()
    drawn = {sort, edition}
  }

  box.onscroll = drawRows
  new ResizeObserver(() => {
    height = box.clientHeight
    drawRows()
    reveal()
  }).observe(box)
  model.on("window", draw)
  model.on("place", reveal)
  model.on("empty", drawRows)
  drawHead()
  return box
}
