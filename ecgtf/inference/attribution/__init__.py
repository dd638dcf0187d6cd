"""What a model's answer rests on: a part of the signal is removed, and the whole model is asked again."""

from ecgtf.inference.attribution.cases import class_evidence
from ecgtf.inference.attribution.evidence import Evidence, find_evidence
from ecgtf.inference.attribution.occlusion import Occlusion

__all__ = ["Evidence", "Occlusion", "class_evidence", "find_evidence"]
