"""From a curve of β to a decision: how much cover, when to repair, and whether a bridge may stay open."""

from relcore._results.target import Target
from relcore.decisions._assessment import Assessment, assess_bridge
from relcore.decisions._bridge_checks import (
    MeanValue,
    PartialFactors,
    PlasticBound,
    SobrinoCasas,
    StructuralModel,
)
from relcore.decisions._chart import DesignChart, design_chart
from relcore.decisions._cheapest import CheapestPlan, cheapest_plan
from relcore.decisions._costs import Costs, LifeCycleCost, life_cycle_cost
from relcore.decisions._inspecting.plan import inspection_plan
from relcore.decisions._inspecting.plan_result import InspectionPlan
from relcore.decisions._inspecting.rule import InspectionRule
from relcore.decisions._inspecting.value import inspection_value
from relcore.decisions._inspecting.value_result import InspectionValue
from relcore.decisions._options import DesignComparison, DesignOption, compare_designs
from relcore.decisions._programme import programme
from relcore.decisions._programme_result import Programme
from relcore.decisions._repairs import RepairSchedule, repair_schedule
from relcore.decisions._required import RequiredValue, required_value
from relcore.decisions._sweep import Sweep, sweep
from relcore.decisions._targets import TARGETS, target
from relcore.decisions._verdict import Verdict

__all__ = [
    "TARGETS",
    "Assessment",
    "CheapestPlan",
    "Costs",
    "DesignChart",
    "DesignComparison",
    "DesignOption",
    "InspectionPlan",
    "InspectionRule",
    "InspectionValue",
    "LifeCycleCost",
    "MeanValue",
    "PartialFactors",
    "PlasticBound",
    "Programme",
    "RepairSchedule",
    "RequiredValue",
    "SobrinoCasas",
    "StructuralModel",
    "Sweep",
    "Target",
    "Verdict",
    "assess_bridge",
    "cheapest_plan",
    "compare_designs",
    "design_chart",
    "inspection_plan",
    "inspection_value",
    "life_cycle_cost",
    "programme",
    "repair_schedule",
    "required_value",
    "sweep",
    "target",
]
