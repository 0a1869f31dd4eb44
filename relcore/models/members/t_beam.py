"""Bending of a corroding T-section whose flange is in compression, with the stress block of `members.beam`.

    a = min(F / (αc · fc · flange_width), flange_thickness),  F = steel_area · fy
    Ff = αc · fc · (flange_width − web_width) · a
    M = Ff · (effective_depth − a / 2) + the moment of F − Ff on a rectangle of the web's width
    margin = resistance_error · M − load_error · (dead + live)

The steel is taken to yield, so the section must be under-reinforced. Corrosion acts as in `members.beam`.
Where the flange is in tension, as over a support, use `members.beam` with the web's width.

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
web_width : mm
flange_width : mm
    Effective width. It counts as no less than the web's.
flange_thickness : mm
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
    Multiply the moment by the bond factor of `members.beam`.
yield_loss : option
    Lower the yield strength as in `corrosion.cairns`.
"""

import numpy as np

from relcore._base.types import Value
from relcore.models._checks import doubting
from relcore.models._model import model
from relcore.models._tails import positive
from relcore.models.members import beam
from relcore.models.members._sections import block_stress, corroded, rectangle_moment, unfit_section

__all__ = ["margin", "residual_moment", "resisting_moment"]


@model
@doubting(unfit_section)
def resisting_moment(
    steel_area: Value,
    web_width: Value,
    flange_width: Value,
    flange_thickness: Value,
    effective_depth: Value,
    fc: Value,
    fy: Value,
) -> Value:
    """Resisting moment of a sound section, in kN·m."""
    stress, force, web = block_stress(fc), positive(steel_area) * positive(fy), positive(web_width)
    overhangs = positive(flange_width - web)
    thickness = positive(np.minimum(flange_thickness, effective_depth))
    block = np.minimum(force / np.maximum(stress * (web + overhangs), 1e-100), thickness)
    in_overhangs = stress * overhangs * block
    in_web = rectangle_moment(positive(force - in_overhangs), stress, web, effective_depth)
    return in_overhangs * positive(effective_depth - 0.5 * block) * 1e-6 + in_web


@model
@doubting(unfit_section)
def residual_moment(
    tp: Value,
    current: Value,
    section_loss: Value,
    diameter: Value,
    steel_area: Value,
    web_width: Value,
    flange_width: Value,
    flange_thickness: Value,
    effective_depth: Value,
    fc: Value,
    fy: Value,
    *,
    bond_loss: bool = True,
    yield_loss: bool = False,
) -> Value:
    """Resisting moment of the corroded section, in kN·m."""
    area, strength = corroded(steel_area, fy, section_loss, yield_loss)
    moment = resisting_moment(area, web_width, flange_width, flange_thickness, effective_depth, fc, strength)
    return moment * beam.bond_factor(tp, diameter, current) if bond_loss else moment


@model
@doubting(unfit_section)
def margin(
    tp: Value,
    current: Value,
    section_loss: Value,
    diameter: Value,
    steel_area: Value,
    web_width: Value,
    flange_width: Value,
    flange_thickness: Value,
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
    section = (diameter, steel_area, web_width, flange_width, flange_thickness, effective_depth, fc, fy)
    moment = residual_moment(tp, current, section_loss, *section, bond_loss=bond_loss, yield_loss=yield_loss)
    return positive(resistance_error) * moment - positive(load_error) * (dead + live)
