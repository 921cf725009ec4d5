"""What a target and corrections do to a stream's guarantee."""

from screening.ledger.position import Position


def guarantee_at(position: Position, statement: str) -> str:
    """The rule's `statement`, with what the stream's history adds to it or takes from it."""
    settings, tally, sentences = position.settings, position.tally, [statement]
    if settings.target is not None:
        sentences.append(f"Enrollment stops at {settings.target:,}, and a withdrawal frees a place.")
        sentences.append(
            "Refilling leaves the claim as it is: it is about the population, and not about those who remain."
            if settings.fdr is None
            else "The bound counts those who later withdraw, and once a place is refilled it is approximate "
            "if withdrawal depends on benefit."
        )
    if tally.amendments:
        sentences.append(
            "It covers corrections only if they follow the source documents, and not the answer."
        )
        if settings.rule.wealth(position.state) is not None:
            sentences.append("Later levels rest on the values as first entered.")
            if tally.reversals:
                reversed_ = "1 enrollment" if tally.reversals == 1 else f"{tally.reversals:,} enrollments"
                sentences.append(
                    f"The bound no longer holds: corrections reversed {reversed_}, whose wealth raised the "
                    "levels of later candidates."
                )
    return " ".join(sentences)
