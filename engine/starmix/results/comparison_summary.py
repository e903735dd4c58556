"""What a set of bounds says, in words."""

from collections.abc import Collection, Mapping

from starmix.inference.models import MODELS
from starmix.results.optima import CLOSE_NATS, RIVAL_NATS

Choice = tuple[str, int]  # model and K


def summarise(
    bounds: Mapping[Choice, float],
    unconverged: Collection[Choice] = (),
    settled: Collection[Choice] = (),
) -> str:
    """The best model and K, and its lead in nats over the other models and the next K."""
    model, k = best = max(bounds, key=bounds.__getitem__)
    sentences = [f"{_label(best)} has the highest bound, {bounds[best]:,.1f} nats"]
    rivals = {
        other: bounds[best] - max(bound for (name, _), bound in bounds.items() if name == other)
        for other in {name for name, _ in bounds} - {model}
    }
    leads = [
        f"{lead:,.1f} above the best {MODELS[other].label}"
        for other, lead in sorted(rivals.items(), key=lambda item: item[1])
    ]
    sentences[0] += f": {', '.join(leads)}." if leads else "."

    ks = sorted(size for name, size in bounds if name == model)
    neighbours = ks[max(ks.index(k) - 1, 0) : ks.index(k) + 2]
    steps = [
        f"{bounds[best] - bounds[model, size]:,.1f} nats above K = {size}"
        for size in neighbours
        if size != k
    ]
    if steps:
        sentences.append(f"It is {' and '.join(steps)}.")
    if len(ks) > 1 and k == ks[-1]:
        sentences.append("The bound is still rising at the largest K tried.")
    # From K = 3 on, a search that has not settled may have missed a better optimum.
    margins = {
        choice: CLOSE_NATS if choice[1] < 3 or choice in settled else RIVAL_NATS
        for choice in bounds
    }
    close = [_label(c) for c in bounds if c != best and bounds[best] - bounds[c] < margins[c]]
    if close:
        sentences.append(f"Too close to call: {', '.join(close)}.")
    if unconverged:
        names = ", ".join(map(_label, unconverged))
        sentences.append(f"Not converged, so possibly too low: {names}.")
    return " ".join(sentences)


def _label(choice: Choice) -> str:
    return f"{MODELS[choice[0]].label} with K = {choice[1]}"
