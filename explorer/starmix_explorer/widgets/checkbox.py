"""A checkbox that its words name and operate, which Bokeh's words do not."""

from typing import Any

import param
from panel.custom import JSComponent
from panel.widgets.base import WidgetBase


class Checkbox(JSComponent, WidgetBase):
    value = param.Boolean(False)
    disabled = param.Boolean(False)

    _esm = "checkbox.js"

    def __init__(self, **params: Any) -> None:
        params.setdefault("margin", (4, 6))
        if "sizing_mode" not in params and "width" not in params:
            params |= {"sizing_mode": None, "width_policy": "min"}
        super().__init__(**params)
