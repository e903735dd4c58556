const all = (selector) => [...document.querySelectorAll(selector)]
const one = (selector) => document.querySelector(selector)

export function render({model}) {
  const say = (kind, value = null) => model.send_msg({kind, value})
  const follow = (names, draw) => { model.on(names, draw); draw() }
  const showTab = connectTabs(say)
  connectDialog(model, follow, say)
  connectKeys(model, say)
  connectTips()
  connectLegends()
  connectTheme()

  follow("query", () => history.replaceState(null, "", `?${new URLSearchParams(model.query)}`))
  follow(["fit_state", "fits", "banner"], () => {
    document.body.dataset.fits = model.fits
    document.body.dataset.fit = model.fit_state
    one("#banner span").textContent = model.banner
  })
  follow(["saved", "offer"], () => {
    document.body.dataset.saved = model.saved
    one("#offer").hidden = !model.offer
    one("#offer span").textContent = model.offer
  })
  one("#restore").onclick = () => say("offer", true)
  one("#decline").onclick = () => say("offer", false)
  model.on("msg:custom", ({tab, notice}) => (tab ? showTab(tab) : notify(...notice)))
  document.addEventListener("starmix-notice", (event) => notify(...event.detail))
  for (const button of all("[data-fit-button]")) button.onclick = () => say("fit")
  document.addEventListener("starmix-export", (event) => say("export", event.detail))
  window.addEventListener("pagehide", () => say("leaving"))
  window.addEventListener("pageshow", (event) => event.persisted && location.reload())

  const page = Bokeh.documents[0]
  page.on_event("connection_lost", () => { one("#lost").hidden = false })
  function ready() {
    document.body.classList.remove("loading")
    say("ready", browserKey())
    if (stored("starmix-prepare-tabs") !== "no") prepareTabs(model, say)
  }
  if (page.is_idle) ready()
  else page.idle.connect(ready)
}

// The secret by which the server knows this browser's saved work. A cookie holds for every port,
// which a restarted server may change; local storage also works inside a notebook's frame.
function browserKey() {
  const key = document.cookie.match(/\bstarmix-key=(\w{32})/)?.[1] ?? stored("starmix-key")
    ?? [...crypto.getRandomValues(new Uint8Array(16))]
      .map((byte) => byte.toString(16).padStart(2, "0")).join("")
  document.cookie = `starmix-key=${key}; path=/; max-age=${400 * 86400}; samesite=strict`
  stored("starmix-key", key)
  return key
}

function connectTabs(say) {
  const buttons = all("[role=tab]")
  function show(title) {
    for (const button of buttons) {
      const chosen = button.dataset.tab === title
      button.ariaSelected = String(chosen)
      button.tabIndex = chosen ? 0 : -1
      document.getElementById(button.getAttribute("aria-controls")).inert = !chosen
    }
    document.body.dataset.tab = title
  }
  buttons.forEach((button, place) => {
    button.onclick = () => {
      show(button.dataset.tab)
      say("tab", button.dataset.tab)
    }
    button.onkeydown = (event) => {
      const moves = {ArrowLeft: place - 1, ArrowRight: place + 1, Home: 0, End: -1}
      if (!(event.key in moves) || event.altKey || event.ctrlKey || event.metaKey) return
      event.preventDefault()
      const next = buttons.at(moves[event.key] % buttons.length)
      next.focus()
      next.click()
    }
    if (button.matches(":focus")) button.click() // it was clicked while the page loaded
  })
  return show
}

// Building a tab takes up to a second, so it is done while the user is reading another.
async function prepareTabs(model, say) {
  const pause = (ms) => new Promise((wake) => setTimeout(() => whenIdle(wake), ms))
  const whenIdle = window.requestIdleCallback ?? setTimeout
  let lastInput = performance.now()
  for (const type of ["pointerdown", "keydown", "wheel"]) {
    document.addEventListener(type, () => { lastInput = performance.now() }, {passive: true})
  }
  const calm = () => !document.hidden && model.fit_state === "ready" && !one("dialog").open
    && performance.now() - lastInput > 1500
  for (const panel of all("[role=tabpanel]")) {
    const root = panel.querySelector(".content > div > div").shadowRoot
    const built = () => root.querySelector("[class^=bk-]")
    while (!calm()) await pause(300)
    if (built()) continue
    panel.classList.add("preparing")
    say("preparing", panel.ariaLabel)
    for (let waits = 0; waits < 20 && !built(); waits++) await pause(100)
    await pause(500) // for the results that the tab has asked for
    say("preparing", "")
    panel.classList.remove("preparing")
  }
  document.body.classList.add("prepared")
}

function connectDialog(model, follow, say) {
  const dialog = one("dialog")
  follow("dialog_title", () => {
    one("#dialog-title").textContent = model.dialog_title
    if (model.dialog_title && !dialog.open) dialog.showModal()
    if (!model.dialog_title && dialog.open) dialog.close()
  })
  dialog.onclose = () => { if (model.dialog_title && !dialog.open) say("dialog_closed") }
  dialog.onmousedown = (event) => { if (event.target === dialog) dialog.close() }
  one("#dialog-close").onclick = () => dialog.close()
  all("[data-menu]").forEach((button, index) => {
    button.onclick = () => say("menu", index)
    if (button.matches(":focus")) button.click() // it was clicked while the page loaded
  })
}

function connectKeys(model, say) {
  document.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey || event.isComposing) return
    if (event.defaultPrevented || one("dialog").open) return
    const path = event.composedPath()
    if (path[0].matches?.("input:not([type=checkbox]), textarea, select, [role=slider]")) {
      const shortcut = path.some((node) => /\bkey-/.test(node.className))
      if (event.key === "Escape" || (event.key === "Enter" && shortcut && !event.shiftKey)) {
        path[0].blur()
      }
      return
    }
    const heard = model.keys[document.body.dataset.tab]?.includes(event.key)
    const field = heard ? null : fieldFor(event.key)
    if (heard) say("key", event.key)
    else if (field) field.focus()
    else return
    event.preventDefault()
  })
}

// The text field that has asked, by a class such as "key-n", for the focus on this key.
function fieldFor(key) {
  const wanted = `key-${key === "/" ? "slash" : key}`
  const search = (root) => {
    for (const node of root.children) {
      if (node.classList.contains(wanted)) return node.shadowRoot?.querySelector("input, textarea")
      const found = node.classList.contains("bk-Figure") ? null : search(node.shadowRoot ?? node)
      if (found) return found
    }
  }
  return search(one("[role=tabpanel]:not([inert])"))
}

function connectTips() {
  document.addEventListener("pointermove", (event) => {
    for (const node of event.composedPath()) {
      const tip = tipOf(node)
      if (tip) {
        node.title = decodeURIComponent(tip.trim().slice(1, -1))
        return
      }
    }
  }, {passive: true})
}

function tipOf(node) {
  if (!node.shadowRoot || node.title) return ""
  return getComputedStyle(node).getPropertyValue("--tip")
}

function connectLegends() {
  document.addEventListener("click", (event) => {
    const entry = event.composedPath().find((node) => node.dataset?.series)
    for (const id of entry?.dataset.series.split(" ") ?? []) {
      const renderer = Bokeh.documents[0].get_model_by_id(id)
      if (renderer) renderer.visible = entry.ariaPressed !== "true"
    }
  })
}

function connectTheme() {
  one("#theme").onclick = () => {
    const root = document.documentElement
    root.dataset.theme = root.dataset.theme === "dark" ? "light" : "dark"
    stored("starmix-theme", root.dataset.theme)
    for (const view of Bokeh.index.all_views()) view.request_repaint?.()
  }
}

function notify(words, kind) {
  const notices = one("#notices")
  const notice = document.createElement("div")
  notice.className = `notice ${kind}`
  notice.setAttribute("role", kind === "bad" ? "alert" : "status")
  notice.textContent = words
  notice.title = "Click to dismiss"
  notice.onclick = () => notice.remove()
  // An open dialog makes everything outside it inert.
  const parent = one("dialog").open ? one("dialog") : document.body
  parent.append(notices)
  notices.append(notice)
  while (notices.children.length > 4) notices.firstChild.remove()
  setTimeout(() => notice.remove(), kind === "bad" || kind === "warn" ? 15000 : 5000)
}
