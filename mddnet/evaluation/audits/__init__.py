"""Checks of whether a result is real. Each ends in one plain sentence."""

from dataclasses import replace

from mddnet.errors import is_disk_full
from mddnet.evaluation.audits.base import Audit, AuditCase, AuditSettings
from mddnet.evaluation.audits.calibration import calibration
from mddnet.evaluation.audits.cleaning import cleaning
from mddnet.evaluation.audits.confounds import confounds
from mddnet.evaluation.audits.controlled import within_groups
from mddnet.evaluation.audits.predictions import permutation, subgroups
from mddnet.evaluation.audits.refits import refits
from mddnet.storage import plain

__all__ = ["Audit", "AuditCase", "AuditSettings", "run_audits"]


def run_audits(settings: AuditSettings, case: AuditCase) -> list[Audit]:
    """Run the audits that apply. One that cannot run says so, and never costs the user a finished training."""
    if case.people["target"].nunique() < 2:
        return [Audit("audits", "Nothing could be audited: everyone has the same target.")]
    checks = [confounds]
    # Under a window split the model has seen everyone's target, so its predictions test nothing.
    if case.people_held_out:
        checks += [permutation, within_groups, calibration, subgroups]
    checks.append(cleaning)
    if settings.level == "full":
        checks.append(refits)
    audits = []
    for check in checks:
        try:
            audits += check(settings, case)
        except Exception as error:
            if is_disk_full(error):
                raise
            reason = str(error).rstrip(".") or type(error).__name__
            audits.append(Audit(check.__name__, f"The {check.__name__} audit could not be run: {reason}.", True))
    return [replace(audit, flagged=bool(audit.flagged), details=plain(audit.details)) for audit in audits]
