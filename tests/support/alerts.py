"""Holds deploy/alerts.yml to real answers of /metrics, with promtool."""

import json
import subprocess
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.support.programs import PROMTOOL

RULES = Path(__file__).parents[2] / "deploy" / "alerts.yml"


def assert_alerts(scrapes, *expected):
    """These alerts and no others fire after `scrapes`, a minute apart. None is a scrape that failed.

    Prometheus's clock starts at 0 here, so the present is taken as that of the first scrape.
    """
    if PROMTOOL is None:
        pytest.skip("promtool is not installed. scripts/test installs it.")
    started, series = time.time(), {}
    for minute, scrape in enumerate(scrapes):
        families = text_string_to_metric_families(scrape.text if scrape else "")
        samples = [sample[:3] for family in families for sample in family.samples]
        for name, labels, value in [("up", {}, scrape is not None), *samples]:
            pairs = (
                f'{key}="{text}"' for key, text in (labels | {"job": "screening", "instance": "a"}).items()
            )
            values = series.setdefault(f"{name}{{{','.join(pairs)}}}", ["stale"] * len(scrapes))
            values[minute] = f"{value - started if name.endswith('timestamp_seconds') else value:f}"
    firing = {
        "expr": 'group by (alertname) (ALERTS{alertstate="firing"})',
        "eval_time": f"{len(scrapes) - 1}m",
        "exp_samples": [{"labels": f'{{alertname="Screening{name}"}}', "value": 1} for name in expected],
    }
    inputs = [{"series": name, "values": " ".join(values)} for name, values in series.items()]
    test = {"interval": "1m", "input_series": inputs, "promql_expr_test": [firing]}
    with TemporaryDirectory() as folder:
        path = Path(folder, "test.yml")
        path.write_text(json.dumps({"rule_files": [str(RULES)], "tests": [test]}))
        done = subprocess.run([PROMTOOL, "test", "rules", path], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
