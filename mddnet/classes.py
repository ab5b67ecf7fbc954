"""What the two classes are called, in the words of the cohort's own table."""

from collections.abc import Sequence
from dataclasses import dataclass

MDD, CONTROL = "MDD", "control"


@dataclass(frozen=True)
class Classes:
    """``case`` is the class with the target 1, whose probability a model gives."""

    case: str = MDD
    control: str = CONTROL

    @classmethod
    def pooled(cls, cases: Sequence[str], controls: Sequence[str]) -> "Classes":
        """Several names on one side become "AD or FTD"."""
        case, control = (" or ".join(dict.fromkeys(names)) for names in (cases, controls))
        return cls(case or "case", control or CONTROL)

    def name(self, target: float) -> str:
        return self.case if target else self.control

    @property
    def labels(self) -> dict[int, str]:
        """By target, as a heading or an axis has them."""
        return {target: self.name(target)[:1].upper() + self.name(target)[1:] for target in (0, 1)}

    def group(self, target: float) -> str:
        """As in "telling AD from controls" and "29 controls"."""
        name = self.name(target)
        return f"{name}s" if name.casefold().endswith((CONTROL, "case", "patient", "responder", "remitter")) else name

    def people(self, target: float) -> str:
        """As in "2 of the 4 people with MDD"."""
        name = self.name(target)
        if self.group(target) != name:
            return self.group(target)
        return "people with MDD" if name == MDD else f"people in the {name} group"

    def counted(self, target: float, count: int) -> str:
        return f"{count:,} {self.name(target) if count == 1 else self.group(target)}"

    @property
    def probability(self) -> str:
        return f"probability of {'being a ' if self.group(1) != self.case else ''}{self.case}"
