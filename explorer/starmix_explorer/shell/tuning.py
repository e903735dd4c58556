"""Changes to Panel and Bokeh that the page's speed depends on. Neither alters a result."""

from functools import cache
from typing import Any

from bokeh.core.property.descriptors import PropertyDescriptor
from panel.reactive import Syncable


@cache
def tune_libraries() -> None:
    # Panel holds a widget's change back for 50 ms, in which a later click or key overtakes it.
    Syncable._debounce = 0
    _remember_defaults()


def _remember_defaults() -> None:
    """Bokeh validates a property's default at every read: half the cost of building a tab."""
    work_out = PropertyDescriptor._get_default
    known: dict[tuple[type, str], Any] = {}

    def get_default(self: Any, obj: Any) -> Any:
        if obj.themed_values():
            return work_out(self, obj)
        key = (type(obj), self.name)
        if key in known:
            return known[key]
        value = work_out(self, obj)
        if isinstance(value, str | int | float | None) and not self.has_unstable_default(obj):
            known[key] = value
        return value

    PropertyDescriptor._get_default = get_default
