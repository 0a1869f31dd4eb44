"""Diffusion that slows as a power of the concrete's age, and quickens with its temperature."""

import numpy as np

from relcore._base.types import Value
from relcore.models._tails import positive
from relcore.models.chloride._transport import GAS_CONSTANT, KELVIN

TEST_AGE = 28 / 365.25
MATURE_AGE = 25.0


def years_as_at_28_days(t: Value, ageing_exponent: Value, mature_age: Value) -> Value:
    """The integral of (28 days / age)^m over t years from 28 days on, with no ageing after `mature_age`."""
    power = np.clip(1 - ageing_exponent, 1e-9, 1.0)
    ageing = np.maximum(mature_age, TEST_AGE) - TEST_AGE
    while_ageing = np.expm1(power * np.log1p(np.minimum(t, ageing) * (1 / TEST_AGE))) * (TEST_AGE / power)
    return while_ageing + positive(t - ageing) * (1 + ageing / TEST_AGE) ** (power - 1)


def years_for(as_at_28_days: Value, ageing_exponent: Value, mature_age: Value) -> Value:
    """The inverse of `years_as_at_28_days`."""
    power = np.clip(1 - ageing_exponent, 1e-9, 1.0)
    ageing = np.maximum(mature_age, TEST_AGE) - TEST_AGE
    until_mature = years_as_at_28_days(ageing, ageing_exponent, mature_age)
    first = np.minimum(as_at_28_days, until_mature)
    while_ageing = TEST_AGE * np.expm1(np.log1p(first * power * (1 / TEST_AGE)) / power)
    return while_ageing + positive(as_at_28_days - until_mature) * (1 + ageing / TEST_AGE) ** (1 - power)


def arrhenius(temperature: Value, activation_energy: Value) -> Value:
    """Diffusion at this temperature in °C, over that at 20 °C."""
    coldness = 1 / np.maximum(temperature + KELVIN, 100.0) - 1 / (20 + KELVIN)
    return np.exp(np.clip(activation_energy, 0, 500) * (-coldness / GAS_CONSTANT))
