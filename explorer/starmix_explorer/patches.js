// The browser's half of patches.py, which says which of these to apply.
const patches = {
  // A renderer takes in new data over several turns. If the same message also moves the layout,
  // Bokeh paints in between, with the old rows' indices. A paint follows the new data anyway.
  halfTakenData() {
    const renderers = Bokeh.require("models/renderers/glyph_renderer").GlyphRendererView.prototype
    const {set_data, _paint, draw_legend} = methods(renderers, "set_data", "_paint", "draw_legend")
    renderers.set_data = async function (indices) {
      this.takingData = (this.takingData ?? 0) + 1
      try {
        await set_data.call(this, indices)
      } finally {
        this.takingData -= 1
      }
    }
    renderers._paint = function (context) {
      if (this.takingData) this.request_paint()
      else _paint.call(this, context)
    }
    renderers.draw_legend = function (...parts) {
      if (!this.takingData) draw_legend.apply(this, parts)
    }
  },

  // An input or a button hears of changes before it has an element to show them in, and throws.
  // It can let them pass, since it is drawn from the latest values. An input's title is made
  // earlier than that, and of a button's changes only `disabled` needs the element.
  undrawnControls() {
    const controls = Bokeh.require("models/widgets/control").ControlView.prototype
    const {InputWidgetView} = Bokeh.require("models/widgets/input_widget")
    const {connect, render} = methods(controls, "connect", "render")
    controls.render = function () {
      this.drawn = true
      render.call(this)
    }
    controls.connect = function (signal, slot) {
      const waits = this instanceof InputWidgetView
        ? signal !== this.model.properties.title.change : signal === this.disabled
      const guarded = (...parts) => (this.drawn || !waits) && slot.apply(this, parts)
      return connect.call(this, signal, guarded)
    }
  },
}

function methods(prototype, ...names) {
  const missing = names.find((name) => typeof prototype[name] !== "function")
  if (missing) throw new Error(`there is no method ${missing}`)
  return prototype
}

function applyPatches(names) {
  for (const name of names) {
    try {
      patches[name]()
    } catch (error) {
      console.warn(`The patch ${name} failed: ${error.message}`)
    }
  }
}
