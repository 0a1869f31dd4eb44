"""What the members share: NBR 6118's rectangular stress block, and corroded steel."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from relcore._base.types import Value
from relcore.models._tails import positive
from relcore.models.corrosion import cairns

_STEEL_MODULUS = 200e3
_STRONGEST_BARS, _STRONGEST_STRANDS = 1000, 5000  # MPa; more is a slip of units


def block_stress(fc: Value) -> Value:
    return 0.85 * (1 - np.clip(fc - 50, 0, 40) / 200) * positive(fc)


def rectangle_moment(force: Value, stress: Value, width: Value, effective_depth: Value) -> Value:
    """The moment in kN·m of a force in the bars in N, with the block kept within the effective depth."""
    force_per_depth = np.maximum(stress * positive(width), 1e-300)
    force = np.minimum(force, force_per_depth * positive(effective_depth))
    return force * (positive(effective_depth) - force * (0.5 / force_per_depth)) * 1e-6


def unfit_section(means: Mapping[str, Any]) -> str:
    """The doubts about a section that the models do not describe."""
    fy, web, flange = (_number(means.get(name)) for name in ("fy", "web_width", "flange_width"))
    doubts = [_over_reinforced(means)]
    if _STRONGEST_BARS < fy <= _STRONGEST_STRANDS:
        doubts.append(
            f"fy = {fy:g} looks like prestressing steel, but the model has no prestress, and its "
            "corrosion is that of ordinary bars. Write a limit state of your own."
        )
    if flange < web:
        doubts.append(
            f"flange_width = {flange:g} is less than web_width = {web:g}, so the model uses the web's."
        )
    return " ".join(filter(None, doubts))


def _number(mean: Any) -> float:
    return mean if isinstance(mean, int | float) else np.nan


def _over_reinforced(means: Mapping[str, Any]) -> str:
    """The doubt about a section whose concrete crushes before its steel yields."""
    web = means.get("width", means.get("web_width"))
    sizes = [web, means.get("flange_width", web), means.get("flange_thickness", 0.0)]
    sizes += [means.get(name) for name in ("steel_area", "effective_depth", "fc", "fy")]
    if not all(isinstance(each, int | float) and each >= 0 for each in sizes):
        return ""
    web, flange, thickness, area, depth, fc, fy = np.array(sizes, dtype=float)
    # Above 50 MPa concrete crushes sooner, under a shallower block (EN 1992-1-1, table 3.1 and eq. 3.20).
    excess = np.clip(fc - 50, 0, 40)
    strain = 0.0026 + 0.035 * ((40 - excess) / 100) ** 4 if excess else 0.0035
    block = (0.8 - excess / 400) * depth * strain / (strain + fy / _STEEL_MODULUS)
    force = block_stress(fc) * (web * block + max(flange - web, 0) * min(thickness, block))
    if not 0 < force < area * fy:
        return ""
    return (
        f"With steel_area = {area:g}, the concrete crushes before the steel yields, so the moment is too "
        f"high. The model holds up to about {force / fy:.4g} mm² in this section."
    )


def corroded(area: Value, fy: Value, section_loss: Value, yield_loss: bool) -> tuple[Value, Value]:
    """The area and the yield strength that are left."""
    left = positive(area) * (1 - np.clip(section_loss, 0, 100) / 100)
    return left, cairns.yield_strength(fy, section_loss) if yield_loss else fy
