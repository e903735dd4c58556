"""The four models: the rows of the paper's Table 2. A further row needs no other change."""

from dataclasses import dataclass

# The three forms that a weight or a component value f takes, for a Gaussian variable s.
GAUSSIAN = 0  # f = s
POSITIVE = 1  # f = s, with s restricted to s > 0 and a prior mode of zero
RECTIFIED = 2  # f = max(0, s)


@dataclass(frozen=True)
class Model:
    label: str
    component_form: int
    weight_form: int
    shared_noise: bool

    @property
    def non_negative(self) -> bool:
        """Whether components and weights both are, so that weights are shares of the light."""
        return GAUSSIAN not in (self.component_form, self.weight_form)


MODELS = {
    "pca": Model("VB-PCA", GAUSSIAN, GAUSSIAN, shared_noise=True),
    "fa": Model("VB-FA", GAUSSIAN, GAUSSIAN, shared_noise=False),
    "pfa": Model("VB-PFA", POSITIVE, POSITIVE, shared_noise=False),
    "rfa": Model("VB-RFA", RECTIFIED, POSITIVE, shared_noise=False),
}
