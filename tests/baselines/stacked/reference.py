"""The stacked markets solved afresh from their description, with no code from the solver."""

import itertools

import numpy as np
from scipy import integrate, linalg


def opening_value(model):
    """Plain value iteration, or for a fixed window SciPy's integrator, both far past our error."""
    mid_charge, scheduled = (model.name.endswith(each) for each in ("MidCharge", "Scheduled"))
    sizes = len(model.regulation_prices), len(model.energy_prices)
    generator = np.kron(model.regulation_generator, np.eye(sizes[1]))
    generator += np.kron(np.eye(sizes[0]), model.energy_generator)
    discount, release = model.discount_rate, 0 if mid_charge else 1 / model.service_hours
    prices = np.tile(model.energy_prices, sizes[0])
    rents = np.repeat(model.regulation_prices, sizes[1])
    if mid_charge:
        rents = np.linalg.solve(discount * np.eye(len(rents)) - generator, rents)
    else:
        rents = rents / (release + discount)
    if scheduled:
        delay = linalg.expm(model.lead_time * (generator - discount * np.eye(len(rents))))
        prices, rents = delay @ prices, delay @ rents

    holdings = [
        (energy, held)
        for energy, held in itertools.product(range(model.capacity + 1), repeat=2)
        if energy + held <= model.capacity and (held <= energy or not mid_charge)
    ]
    energy, held = np.array(holdings).T
    more, extra = energy - energy[:, None], held - held[:, None]
    sold = np.where(more > 0, -more / model.charge_efficiency, -more * model.discharge_efficiency)
    gains = sold[..., None] * prices + extra[..., None] * rents
    fewer = [holdings.index((each, max(count - 1, 0))) for each, count in holdings]
    arrivals = [
        (model.charge_permission_rate, (extra == 0) & (more >= 0)),
        (model.discharge_permission_rate, (extra == 0) & (more <= 0)),
        (model.request_rate, (more == 0) & (mid_charge | (extra == 0) | (extra == 1))),
    ]

    if scheduled:
        arrivals = []

    def best(values, allowed):
        return np.where(allowed[..., None], gains + values, -np.inf).max(1)

    def landing(values):
        return best(values, extra >= 0) if scheduled else values

    def drift(values):
        landed = landing(values)
        change = landed @ generator.T + (values - landed) * generator.diagonal() - discount * values
        change += release * held[:, None] * (landed[fewer] - values)
        for rate, allowed in arrivals:
            change += np.array(rate) * (best(values, allowed) - values)
        return change

    values = np.zeros((len(holdings), len(prices)))
    if model.episode_hours is None:
        fastest = discount + release * model.capacity - generator.diagonal().min()
        fastest += sum(np.max(rate) for rate, _ in arrivals)
        for _ in range(int(36 * fastest / discount)):  # which leaves exp(-36) of the error
            values = values + drift(values) / fastest
    else:
        if mid_charge:
            values -= held[:, None] * rents
        path = integrate.solve_ivp(
            lambda _, flat: drift(flat.reshape(values.shape)).ravel(),
            (0, model.episode_hours),
            values.ravel(),
            rtol=1e-11,
            atol=1e-11,
        )
        values = path.y[:, -1].reshape(values.shape)
    distribution = linalg.null_space(generator.T)[:, 0]
    return landing(values)[0] @ distribution / distribution.sum()
