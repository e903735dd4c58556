"""VB-RFA as the paper's Appendix A prints it, misprints mended: slow, and sharing no code.

q(x) is factorised from the rest, every variable is updated alone, and the variance parameters
have the hierarchical priors of the footnote in §3.2.
"""

import numpy as np
from scipy.special import erfcx, log_ndtr, logsumexp

VAGUE = 100.0
LOG_2PI = np.log(2 * np.pi)


def log_normal(x, mean, variance):
    return -0.5 * ((x - mean) ** 2 / variance + np.log(variance) + LOG_2PI)


def rectified(mean, variance):
    """First and second moments of the rectified Gaussian (A4)."""
    ratio = np.sqrt(2 * variance / np.pi) / erfcx(-mean / np.sqrt(2 * variance))
    return mean + ratio, mean**2 + variance + mean * ratio


def log_precision(mean, prior_mean, prior_precision, count, squares):
    """The Gaussian q(v) that is best for `count` children with these summed squared deviations."""
    variance = 1 / (prior_precision + count / 2) + 0 * mean
    for _ in range(25):
        pull = 0.5 * squares * np.exp(mean + variance / 2)
        step = (count / 2 - pull - prior_precision * (mean - prior_mean)) / (pull + prior_precision)
        mean = mean + np.clip(step, -1, 1)
        variance = 0.5 * variance + 0.5 / (prior_precision + pull)
    return mean, variance


def gaussian_terms(mean, variance, parent_mean, parent_variance, log_prec, prec):
    """⟨log p⟩ − ⟨log q⟩ of Gaussian variables (A2.1)."""
    squares = (mean - parent_mean) ** 2 + variance + parent_variance
    return np.sum(-0.5 * (prec * squares - log_prec) + 0.5 + 0.5 * np.log(variance))


class Group:
    """Gaussian variables that share a mean and a log precision, each with a vague prior."""

    def __init__(self, mean):
        self.mean, self.variance = mean, np.full(len(mean), 0.01)
        self.centre, self.log_tie = (mean.mean(), 0.01), (0.0, 0.01)

    @property
    def exp(self):
        return np.exp(self.mean + self.variance / 2)

    @property
    def tie(self):
        return np.exp(self.log_tie[0] + self.log_tie[1] / 2)

    def update_parents(self):
        variance = 1 / (len(self.mean) * self.tie + 1 / VAGUE)
        self.centre = variance * self.tie * self.mean.sum(), variance
        squares = np.sum((self.mean - self.centre[0]) ** 2 + self.variance + variance)
        self.log_tie = log_precision(self.log_tie[0], 0, 1 / VAGUE, len(self.mean), squares)

    def update_as_log_precisions(self, count, squares):
        self.mean, self.variance = log_precision(
            self.mean, self.centre[0], self.tie, count, squares
        )
        self.update_parents()

    def bound(self):
        total = gaussian_terms(self.mean, self.variance, *self.centre, self.log_tie[0], self.tie)
        for top in (self.centre, self.log_tie):
            total += gaussian_terms(*top, 0, 0, -np.log(VAGUE), 1 / VAGUE)
        return total


def bounds(y, sigma, start, sweeps):
    """The bound after each sweep, from the components `start`. NaN in y is a gap."""
    (n, bins), size = y.shape, len(start)
    b = np.isfinite(y)
    y = np.where(b, y, 0)
    f, f2, s, s2, s_entropy = start.copy(), start**2, start.copy(), start**2, np.zeros(size)
    a, a2, a_entropy = np.ones((n, size)), np.ones((n, size)), np.zeros(size)
    m_s, v_s, v_x = Group(start.mean(axis=1)), Group(np.zeros(size)), Group(np.full(n, 3.0))
    trace = []
    for _ in range(sweeps):
        tau = v_x.exp
        x_variance = 1 / (b / sigma**2 + tau[:, None])  # A1.4
        x = x_variance * (b * y / sigma**2 + tau[:, None] * (a @ f))

        for k in range(size):  # A1.3
            rest = x - a @ f + np.outer(a[:, k], f[k])
            variance = 1 / (1 + tau * f2[k].sum())
            mean = variance * tau * (rest @ f[k])
            a[:, k], a2[:, k] = rectified(mean, variance)
            spread = a2[:, k] - 2 * a[:, k] * mean + mean**2
            log_mass = log_ndtr(mean / np.sqrt(variance))
            a_entropy[k] = np.sum(spread / (2 * variance) - log_normal(0, 0, variance) + log_mass)

        for k in range(size):  # A1.1
            rest = x - a @ f + np.outer(a[:, k], f[k])
            noise = 1 / (tau @ a2[:, k])
            target, m, v = noise * ((tau * a[:, k]) @ rest), m_s.mean[k], 1 / v_s.exp[k]
            u = np.array([[0.0], [1.0]])
            sign, variance = 2 * u - 1, 1 / (u / noise + 1 / v)
            mean = variance * (u * target / noise + m / v)
            log_w = log_normal(target, u * m, u * v + noise)
            log_mass = log_w + log_ndtr(sign * mean / np.sqrt(variance))
            log_z = logsumexp(log_mass, axis=0)
            m0 = np.exp(log_mass - log_z)
            first, second = rectified(sign * mean, variance)
            m1, m2 = sign * m0 * first, m0 * second
            f[k], f2[k], s[k], s2[k] = m1[1], m2[1], m1.sum(axis=0), m2.sum(axis=0)
            constant = mean**2 / (2 * variance) - (log_w - log_z + log_normal(0, 0, variance))
            s_entropy[k] = np.sum(constant * m0 - mean / variance * m1 + m2 / (2 * variance))

        m_s.variance = 1 / (m_s.tie + bins * v_s.exp)  # A1.2
        m_s.mean = m_s.variance * (m_s.tie * m_s.centre[0] + v_s.exp * s.sum(axis=1))
        m_s.update_parents()
        s_squares = (s2 - 2 * s * m_s.mean[:, None]).sum(axis=1)
        s_squares += bins * (m_s.mean**2 + m_s.variance)
        v_s.update_as_log_precisions(bins, s_squares)  # A1.5
        x_squares = ((x - a @ f) ** 2 + x_variance + a2 @ f2 - a**2 @ f**2).sum(axis=1)
        v_x.update_as_log_precisions(bins, x_squares)

        total = np.sum(b * (log_normal(y, x, sigma**2) - 0.5 * x_variance / sigma**2))  # A2
        total += np.sum(-0.5 * (v_x.exp * x_squares + bins * (LOG_2PI - v_x.mean)))
        total += np.sum(0.5 * (1 + LOG_2PI + np.log(x_variance)))
        total += np.sum(np.log(2) - 0.5 * (LOG_2PI + a2)) + a_entropy.sum()
        total += np.sum(-0.5 * (v_s.exp * s_squares + bins * (LOG_2PI - v_s.mean)))
        trace.append(total + s_entropy.sum() + m_s.bound() + v_s.bound() + v_x.bound())
    return np.array(trace)
