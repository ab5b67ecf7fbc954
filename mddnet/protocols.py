"""Who is tested in which fold. Any scikit-learn splitter may be given in place of one of these."""

from mddnet.evaluation.protocols import (
    LeaveDatasetOut,
    LeaveGroupOut,
    LeaveOneSubjectOut,
    Predefined,
    SklearnSplit,
    SubjectKFold,
    WindowHoldout,
)

__all__ = [
    "LeaveDatasetOut",
    "LeaveGroupOut",
    "LeaveOneSubjectOut",
    "Predefined",
    "SklearnSplit",
    "SubjectKFold",
    "WindowHoldout",
]
