const CHOICES = {accept: "Accept", reject: "Reject", unsure: "Unsure"}
const SAVE_AFTER_MS = 300

const element = (tag, properties) => Object.assign(document.createElement(tag), properties)

export function render({model}) {
  const say = (kind, details = {}) => model.send_msg({kind, ...details})
  const button = (onclick, properties) =>
    element("button", {className: "plain-button", onclick, ...properties})
  const choices = Object.entries(CHOICES).map(([choice, textContent]) => {
    const key = choice[0]
    const title = `Key: ${key}. With Shift, also go to the next. A second click, or x, clears it.`
    return button(() => say("click", {choice}), {textContent, title, value: choice})
  })
  const fields = model.fields.map((name) => textField(name, model, say))
  const progress = button(() => say("unvetted"), {
    title: "How many have your verdict. Click, or press g, for the next without one.",
  })
  const reviewer = button(() => say("reviewers"), {
    title: "The reviewer. Click to change the name, or to merge another's verdicts.",
  })
  reviewer.classList.add("reviewer")
  const others = element("div", {className: "others words muted"})
  const bar = element("div", {className: "verdict-bar", role: "group", ariaLabel: "Verdict"})
  bar.append(...choices, ...fields.map(({input}) => input), progress, reviewer, others)

  function draw() {
    const {shown} = model
    for (const choice of choices) {
      choice.ariaPressed = String(choice.value === shown.verdict)
      choice.disabled = !shown.subject
    }
    for (const field of fields) field.draw()
    progress.textContent = shown.progress
    progress.hidden = !shown.progress
    reviewer.textContent = `by ${shown.reviewer}`
    others.textContent = others.title = shown.others
    others.hidden = !shown.shared
  }
  model.on("shown", draw)
  draw()
  return bar
}

// Keys can outrun the server, so that typing starts while the last galaxy's note is still here.
// Each edit therefore says whose text it began from, and the server moves what was added.
function textField(field, model, say) {
  const input = element("input", {
    className: field,
    ariaLabel: field === "note" ? "Note" : "Label",
    placeholder: field === "note" ? "Note (n)" : "Label",
    title: "Stored as you type. Enter gives the keys back.",
    maxLength: 2000,
  })
  let [subject, base, timer, editing] = ["", "", null, false]
  function save() {
    if (timer === null) return
    clearTimeout(timer)
    timer = null
    say("edit", {field, subject, base, text: input.value})
  }
  input.onfocus = () => {
    editing = true
    base = input.value
    input.setSelectionRange(base.length, base.length)
    say("begin", {field})
  }
  input.oninput = () => {
    clearTimeout(timer)
    timer = setTimeout(save, SAVE_AFTER_MS)
  }
  input.onblur = () => {
    save()
    editing = false
    say("end")
    if (model.shown.subject !== subject) draw()
  }
  input.onkeydown = (event) => {
    if (event.key === "Enter" && !event.isComposing) input.blur()
  }
  window.addEventListener("beforeunload", save)

  function draw() {
    const {shown} = model
    if (editing && shown.subject === subject) return
    // The server had this field's focus before it moved on (a fit ended): the text stays behind.
    if (editing && shown.editing) return input.blur()
    const added = editing && input.value.startsWith(base)
    input.value = shown[field] + (added ? input.value.slice(base.length) : "")
    input.disabled = !shown.subject
    subject = shown.subject
    base = shown[field]
  }
  return {input, draw}
}
