"""The engine's colours, under the names that the plots not yet described there use."""

from bokeh.palettes import Viridis256

from starmix.inference.models import MODELS
from starmix.plots.colours import *  # noqa: F403
from starmix.plots.colours import model

MODEL = {name: model(name) for name in MODELS}
SEQUENTIAL = Viridis256[60:236]
