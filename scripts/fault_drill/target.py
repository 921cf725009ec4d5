"""Sites that race for the few places of a stream with a target, and free them again by withdrawals."""

import itertools
import json
import random
from collections.abc import Sequence

from scripts.fault_drill.clients import Clients
from scripts.fault_drill.deployment import TARGET, TARGETED

RACERS = 4
PAUSE_SECONDS_MAX = 0.1


class Race:
    """Keeps what the racers were told. Together they want more places than there are."""

    def __init__(self, sites: Clients, seed: int) -> None:
        self.told: dict[str, bool] = {}
        self.withdrawn: set[str] = set()
        self.refused: set[str] = set()
        self._sites, self._seed = sites, seed

    def run(self, racer: int) -> None:
        """Until the drill stops. A racer gives a place up only once the stream has refused one of theirs."""
        dice, site = random.Random(f"{self._seed}/{racer}"), racer % len(self._sites.deployment.tokens)
        held: list[str] = []
        for id in (f"R{racer}-{n}" for n in itertools.count()):
            body = {"id": id, "covariates": {"x1": dice.uniform(0.6, 0.9), "x2": dice.uniform(0.6, 0.9)}}
            answer = self._sites.post(f"{TARGETED}/candidates", site, body, dice, final=(200, 201, 409))
            if answer is None:
                return
            if answer[0] == 409:
                self.refused.add(id)
                if held:
                    self._withdraw(held.pop(0), site, dice)
            else:
                self.told[id] = answer[1]["enroll"]
                if self.told[id]:
                    held.append(id)
            self._sites.stopped.wait(dice.uniform(0, PAUSE_SECONDS_MAX))

    def _withdraw(self, id: str, site: int, dice: random.Random) -> None:
        note = {"type": "withdrawal", "reason": "Withdrew consent"}
        if self._sites.post(f"{TARGETED}/decisions/{id}/notes", site, note, dice):
            self.withdrawn.add(id)

    def audit(self, log: Sequence[bytes]) -> list[str]:
        """One line for each broken promise. This counts from the records, without the product's code."""
        decided: dict[str, bool] = {}
        withdrawn: set[str] = set()
        enrolled = most = 0
        for record in map(json.loads, log):
            if record["kind"] == "decision":
                decided[record["id"]] = record["enroll"]
                enrolled += record["enroll"]
            elif record["kind"] == "note":
                withdrawn.add(record["id"])
            most = max(most, enrolled - len(withdrawn))
        print(f"Under a target of {TARGET}: {len(self.refused):,} refusals, {len(withdrawn):,} withdrawals.")
        broken = {
            f"the stream with a target of {TARGET} had {most} enrolled": most > TARGET,
            "no freed place was taken again, so the target went untested": enrolled <= TARGET,
            "acknowledged decisions were lost or changed under the target": self.told.items()
            - decided.items(),
            "acknowledged withdrawals were lost": self.withdrawn - withdrawn,
            "candidates who were refused for the target were decided": self.refused & decided.keys(),
        }
        return [what for what, happened in broken.items() if happened]
