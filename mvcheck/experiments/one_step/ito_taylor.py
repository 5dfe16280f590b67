"""Terms of one step beyond g dw: Milstein's, and the sizes of those that dw leaves open."""

import numpy as np

from mvcheck.analysis.noise_kind import NoiseFields, derivative_along, noise_gradients
from mvcheck.arrays import Array
from mvcheck.models.model import Model

_MOMENT = 2.0**-20  # of the unit of time, for a derivative in time


def noise_fields(model: Model) -> NoiseFields:
    return NoiseFields(model.diffusion, model.definition.common_noise, model.analysis.scales)


def own_gradients(model: Model, x: Array) -> Array:
    """With the law held fixed, (..., M, d, m, m)."""
    return noise_gradients(model.diffusion(x), model.diffusion_jacobian(x))


def own_milstein_term(model: Model, x: Array, nodes: Array) -> Array:
    """Over dt, for the increments `nodes` sqrt(dt), with the law held fixed."""
    gradients = own_gradients(model, x)
    quadratic = np.einsum("...ijl,...j,...l->...i", gradients, nodes, nodes)
    return 0.5 * (quadratic - np.einsum("...ijj->...i", gradients))


def milstein_term(model: Model, x: Array, nodes: Array) -> Array:
    """The same for the whole particle system, in which the noise moves the law too."""
    if model.noise_kind != "law-dependent":
        return own_milstein_term(model, x, nodes)
    fields = noise_fields(model)
    gradients, increments = fields.gradients(x), fields.increments(nodes)
    along = np.einsum("...abik,...a->...bik", gradients, increments, optimize=True)
    quadratic = np.einsum("...bik,...b->...ik", along, increments)
    return 0.5 * (quadratic - np.einsum("...aaik->...ik", gradients))


def own_levy_area(model: Model, x: Array) -> Array:
    """The root mean square, over dt, of what the areas between a particle's own motions add."""
    gradients = own_gradients(model, x)
    commutators = gradients - gradients.swapaxes(-1, -2)
    return np.sqrt((commutators**2).sum(axis=(-1, -2)) / 8)


def levy_area(model: Model, x: Array) -> Array:
    """The same for all the motions of the system."""
    if model.analysis.noise_commutes:
        return np.zeros_like(x)
    if model.noise_kind != "law-dependent":
        return own_levy_area(model, x)
    gradients = noise_fields(model).gradients(x)
    commutators = gradients - gradients.swapaxes(-3, -4)
    return np.sqrt((commutators**2).sum(axis=(-3, -4)) / 8)


def time_integral_spread(model: Model, x: Array) -> Array:
    """The root mean square, over dt^1.5, of what the path's time integral adds, given dw.

    For each motion it has the variance dt^3 / 12, and acts through the Lie bracket of that motion's
    field with Stratonovich's drift.
    """
    fields, scales = noise_fields(model), model.analysis.scales

    def stratonovich_drift(y: Array) -> Array:
        no_noise = np.zeros((*y.shape[:-1], model.noise_dimension))
        return model.drift(y) + milstein_term(model, y, no_noise)

    moment = _MOMENT * scales.time
    later = noise_fields(model.at(model.time + moment))
    brackets = derivative_along(fields.at, x, stratonovich_drift(x), scales)
    brackets += (later.at(x) - fields.at(x)) / moment
    for motion, field in enumerate(np.moveaxis(fields.at(x), -3, 0)):
        brackets[..., motion, :, :] -= derivative_along(stratonovich_drift, x, field, scales)
    return np.sqrt((brackets**2).sum(axis=-3) / 12)
