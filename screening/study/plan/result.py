"""What `plan` returns, and how it is printed."""

import textwrap
from collections.abc import Iterator

from screening.frozen import Frozen
from screening.rules.enrich import ROWS_MIN, rounded_down
from screening.rules.frozen_bh import REFERENCE_ROWS
from screening.rules.strata_table import Strata, aligned
from screening.study.plan.claims import Claim, Verdict
from screening.study.plan.forecasts import Choice, Forecast, percent
from screening.study.plan.frontier import Average, Row
from screening.study.plan.ranking import Ranking
from screening.study.plan.sizes import Sized
from screening.study.plan.wording import ABOUT, number

REUSE = (
    "Each error rate is over all trials, not just those that go ahead, and choosing among the claims can add "
    "up their risks. Refitting, or raising --fdr, until one passes voids it."
)
_LINE_WIDTH = 100


class Plan(Frozen):
    """`str(plan)` is what the command prints, and `model_dump()` its JSON."""

    fdr: float
    arrivals: int
    calibration_rows: int
    non_responders: int
    forecasts: tuple[Forecast, ...]
    strata: Strata
    choice: Choice
    """Between BH and strata at a confidence alone. `advised` considers all three claims."""
    advice: tuple[str, ...]
    caution: str = REUSE

    power: float
    alpha: float
    confidence: float
    threshold: float | None
    """None if each patient has their own."""
    benefit: str
    """What an effect is an effect on."""
    ranking: Ranking
    average: Average
    findings: tuple[str, ...]
    frontier: tuple[Row, ...]
    claims: tuple[Claim, ...]
    """From the strongest down."""
    advised: Claim | None
    verdict: Verdict
    command: str | None
    """It opens a stream with the advised claim. A model given in memory is called trial.model."""
    left_out: tuple[str, ...]
    """Why any rule has no forecast."""

    def __str__(self) -> str:
        return "\n".join(self._lines())

    def details(self) -> str:
        """What `--forecasts` adds."""
        strata = f"Strata at {self.confidence * 100:g}% confidence\n{self.strata.text()}"
        return "\n\n".join([_fill(self.introduction()), aligned(self.table()), strata])

    def introduction(self) -> str:
        return (
            f"Forecast at --fdr {self.fdr:g} for {self.arrivals:,} candidates drawn like the trial's "
            f"patients, from {self.calibration_rows:,} calibration rows, {self.non_responders:,} of them "
            "non-responders. bh and bonferroni screen a cohort, and frozen-bh is given a reference cohort of "
            f"{REFERENCE_ROWS}. From its smallest --fdr up, a rule enrolls someone more often than not."
        )

    def table(self) -> list[tuple[str, ...]]:
        """A header, and then each forecast in words."""
        header = "rule", "guarantee", "enrolled", "8 runs in 10", "nobody", "screened per enrollee"
        return [(*header, "smallest --fdr"), *(forecast.cells() for forecast in self.forecasts)]

    def frontier_table(self) -> list[tuple[str, ...]]:
        """A header, each share, and all comers once more if the whole trial knows more of them."""
        scale = "predicted effect" if self.threshold is not None else "predicted − threshold"
        table: list[tuple[str, ...]] = [
            ("enroll", scale, "effect", "at least", "randomise (screen)", "at the bound")
        ]
        for row in self.frontier:
            who = ("all comers", "any")
            if row.cutoff is not None:
                who = f"top {percent(row.share)}", f"above {number(row.cutoff + (self.threshold or 0))}"
            low = "untestable" if row.low is None else rounded_down(row.low, row.threshold * row.passed)
            table.append((*who, number(row.effect), low + " *" * row.passed, *_sizes(row)))
        if (whole := self.average).rows > self.calibration_rows:
            table.append(
                ("all comers", "(whole trial)", number(whole.value), rounded_down(whole.low), *_sizes(whole))
            )
        return table

    def frontier_note(self) -> str:
        note = (
            "In large samples the calibration rows' bounds hold all at once, with "
            f"{self.confidence * 100:g}% confidence; * is above the threshold. Sizes give an adjusted 1:1 "
            f"trial {self.power * 100:g}% power at a two-sided {self.alpha:g} against no effect, if the "
            "effect is as stated. Those at an estimate tend to fall short; those at the bound are safer."
        )
        if len(self.frontier) == 1:
            note += f" No smaller share has the {ROWS_MIN} calibration rows above a cut that a bound needs."
        if doubted := [row for row in self.frontier if row.doubt and row.passed]:
            note += f" Up to the top {percent(doubted[-1].share)}, few events carry the bounds."
        return note

    def claims_table(self) -> list[tuple[str, ...]]:
        """A header, and then each claim in words."""
        table: list[tuple[str, ...]] = [("about", "of those enrolled", "rule", "supported", "enrolls")]
        few, confidence = f"an expected ≤ {self.fdr * 100:g}%", f"{self.confidence * 100:g}% confidence"
        for claim in self.claims:
            words = {
                "patient": f"{few} do not benefit ({claim.options.get('guarantee', 'paper')} guarantee)",
                "stratum": f"{few} are in strata with no mean benefit",
                "group": f"they benefit on average, with {confidence}",
            }[claim.about]
            verdict = ("yes", percent(claim.share)) if claim.supported else ("no", "")
            table.append((ABOUT[claim.about], words, claim.rule, *verdict))
        return table

    def _lines(self) -> Iterator[str]:
        yield "1. Does the model rank benefit?"
        yield _fill(" ".join(self.findings))
        yield "\n2. Whom could the next trial enroll, and how many?"
        yield _fill(self.benefit)
        yield aligned(self.frontier_table())
        yield _fill(self.frontier_note())
        yield "\n3. Which claim can this trial support?"
        yield aligned(self.claims_table())
        yield from map(_fill, self.advice)
        if self.command:
            yield f"  {self.command}"
        yield f"\n{_fill(self.caution)}"


def _sizes(row: Sized) -> Iterator[str]:
    for patients, screened in (row.patients, row.screened), (row.patients_low, row.screened_low):
        yield "-" if patients is None else f"{patients:,}" + f" ({screened:,})" * (screened != patients)


def _fill(text: str) -> str:
    return textwrap.fill(text, _LINE_WIDTH, break_on_hyphens=False)
