"""Short runs of scripts/validate-extensions. Each bound is two-sided, so selecting nobody fails too."""

import pytest

from tests.support.extensions import FDR, STUDIES, simulate


def holds(row, least):
    return least < row.fdr <= FDR + 2 * row.se


@pytest.mark.parametrize("title", list(STUDIES)[:3])
def test_strict_holds_when_nobody_benefits(title):
    assert holds(simulate(STUDIES[title], 200).loc["strict"], least=0.02)


def test_strict_holds_with_the_residual_score():
    row = simulate(STUDIES["residual score, linear effect"], 60).loc["strict"]
    assert row.fdr <= FDR
    assert row.selected > 5


@pytest.mark.parametrize(
    ("title", "plain", "weighted"),
    [
        ("cohort crowded near the threshold", "bh", "wcs"),
        ("cohort moved to where the model is wrong", "bh, strict", "wcs, strict"),
    ],
)
def test_wcs_holds_under_a_shift_that_breaks_plain_bh(title, plain, weighted):
    result = simulate(STUDIES[title], 60)
    assert result.fdr[plain] > FDR + 2 * result.se[plain]
    assert holds(result.loc[weighted], least=0.02)
