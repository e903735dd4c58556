// Bokeh asks the browser for each colour of each axis at every paint, and each question makes
// it work out the styles afresh. The answers change only with the theme, so remember them.
{
  const visuals = Bokeh.require("core/visuals/visual").VisualProperties.prototype
  const ask = visuals._get_css_value
  const answers = new Map()
  visuals._get_css_value = function (name) {
    const key = [document.documentElement.dataset.theme, this.obj.model.type, this.prefix, name]
    let answer = answers.get(key.join())
    if (answer === undefined) {
      answer = ask.call(this, name)
      if (ask.call({obj: this.obj, css_prefix: "--"}, "ink")) answers.set(key.join(), answer)
    }
    return answer
  }
}

// Bokeh's checkbox is not tied to its words: they neither name it nor take a click.
{
  const checkboxes = Bokeh.require("models/widgets/checkbox").CheckboxView.prototype
  const render = checkboxes.render
  checkboxes.render = function () {
    render.call(this)
    this.label_el.id = "words"
    this.label_el.onclick = () => this.checkbox_el.click()
    this.checkbox_el.setAttribute("aria-labelledby", "words")
  }
}

// A renderer takes in new data over several turns. If the same message also moves the layout,
// Bokeh paints in between, with the old rows' indices. A paint follows the new data anyway.
{
  const renderers = Bokeh.require("models/renderers/glyph_renderer").GlyphRendererView.prototype
  const {set_data, _paint, draw_legend} = renderers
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
}

// On a transparent plot, Bokeh adds the frame's outline to the last one's path: a resize shows both.
{
  const plots = Bokeh.require("models/plots/plot_canvas").PlotView.prototype
  const {_paint_outline} = plots
  plots._paint_outline = function (context, frame) {
    context.beginPath()
    _paint_outline.call(this, context, frame)
  }
}

// An input hears of changes before it has an element to show them in. It can let them pass,
// since it is drawn from the latest values; only its title is made earlier than that.
{
  const inputs = Bokeh.require("models/widgets/input_widget").InputWidgetView.prototype
  const {connect} = inputs
  inputs.connect = function (signal, slot) {
    const early = signal === this.model.properties.title.change
    const guarded = (...parts) => (early || this.input_el) && slot.apply(this, parts)
    return connect.call(this, signal, guarded)
  }
}
