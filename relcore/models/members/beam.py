"""Bending of a corroding rectangular beam (NBR 6118; Azad et al. 2010; Rodrigues 2025, eq. 23–30, 46).

    M = F · (effective_depth − F / (2 · αc · fc · width)),  F = steel_area · fy
    bond factor = min(1, 5 / (diameter^0.54 · (current [mA/cm²] · tp [days])^0.19))
    margin = resistance_error · M − load_error · (dead + live)

αc is 0.85 up to 50 MPa and falls to 0.68 at 90. The steel is taken to yield, so the section must be
under-reinforced; the stress block is kept within the effective depth. Every bar loses the same share of
its area at the same section, which for pits errs on the safe side.

Parameters
----------
tp : years
    Time since depassivation.
current : µA/cm²
    Mean corrosion current since depassivation.
section_loss : %, valid 0 to 100
diameter : mm
    Diameter of a sound bar.
steel_area : mm²
    Area of the sound tension bars.
width : mm
effective_depth : mm
    From the compressed face to the centre of the bars.
fc : MPa, valid 0 to 90
    Compressive strength of the concrete.
fy : MPa
    Yield strength of the sound steel, which is not prestressed.
dead, live : kN·m
    Moments from the loads. Make a yearly maximum `Renewed`.
resistance_error, load_error : -
    Model errors, as factors.
bond_loss : option
    Multiply the moment by the bond factor.
yield_loss : option
    Lower the yield strength as in `corrosion.cairns`.
"""

import numpy as np

from relcore._base.types import Value
from relcore.models._checks import doubting
from relcore.models._model import model
from relcore.models._tails import positive, product
from relcore.models.members._sections import block_stress, corroded, rectangle_moment, unfit_section

__all__ = ["bond_factor", "margin", "residual_moment", "resisting_moment"]


@model
@doubting(unfit_section)
def resisting_moment(steel_area: Value, width: Value, effective_depth: Value, fc: Value, fy: Value) -> Value:
    """Resisting moment of a sound section, in kN·m."""
    return rectangle_moment(positive(steel_area) * positive(fy), block_stress(fc), width, effective_depth)


@model
def bond_factor(tp: Value, diameter: Value, current: Value) -> Value:
    """The share of the moment that the weakened bond still carries."""
    # The charge, in µA/cm² · years, at which the factor starts to fall.
    harmless = (5 / np.maximum(diameter, 1e-9) ** 0.54) ** (1 / 0.19) * (1000 / 365.25)
    return np.maximum(product(current, tp) / harmless, 1.0) ** -0.19


@model
@doubting(unfit_section)
def residual_moment(
    tp: Value,
    current: Value,
    section_loss: Value,
    diameter: Value,
    steel_area: Value,
    width: Value,
    effective_depth: Value,
    fc: Value,
    fy: Value,
    *,
    bond_loss: bool = True,
    yield_loss: bool = False,
) -> Value:
    """Resisting moment of the corroded section, in kN·m."""
    area, strength = corroded(steel_area, fy, section_loss, yield_loss)
    moment = resisting_moment(area, width, effective_depth, fc, strength)
    return moment * bond_factor(tp, diameter, current) if bond_loss else moment


@model
@doubting(unfit_section)
def margin(
    tp: Value,
    current: Value,
    section_loss: Value,
    diameter: Value,
    steel_area: Value,
    width: Value,
    effective_depth: Value,
    fc: Value,
    fy: Value,
    dead: Value,
    live: Value,
    resistance_error: Value = 1.0,
    load_error: Value = 1.0,
    *,
    bond_loss: bool = True,
    yield_loss: bool = False,
) -> Value:
    """The resisting moment less the acting one, in kN·m."""
    section = (diameter, steel_area, width, effective_depth, fc, fy)
    moment = residual_moment(tp, current, section_loss, *section, bond_loss=bond_loss, yield_loss=yield_loss)
    return positive(resistance_error) * moment - positive(load_error) * (dead + live)
