"""A Panel design that adds no stylesheets, since the page brings its own."""

import param
from panel.theme.base import DefaultTheme, Design


class _Unstyled(DefaultTheme):
    base_css = param.Filename(None)


class Plain(Design):
    _themes = {"default": _Unstyled, "dark": _Unstyled}  # noqa: RUF012 - Panel's convention
