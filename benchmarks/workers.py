"""Twenty sessions whose gates close at once, with one worker and with two."""

import time
from datetime import date

from app.cli.demo.winter_day import winter_case
from app.cli.participants import CaseParticipants
from benchmarks.cluster import running_cluster
from flexclear import Case, Client

_SESSIONS = 20


def main() -> None:
    """Print the time from the first gate to the last result, and the ratio."""
    case, details = winter_case(date(2027, 1, 15))
    plain = {"detect_needs": True, "uncertainty": None, "controls": ()}
    case = case.model_copy(update={"grid": case.grid.model_copy(update=plain)})
    with running_cluster() as cluster, Client(cluster.add_api().url, cluster.key) as operator:
        participants, seconds = CaseParticipants(operator, case, sandbox=True), []
        participants.assemble(case, "Oberrhein", details)
        for workers in (1, 2):
            cluster.add_worker("--concurrency", "1")
            _clear_at_once(participants, case, 3 * workers)  # Each worker loads its libraries.
            seconds.append(_clear_at_once(participants, case, _SESSIONS))
            print(f"workers: {workers}, {seconds[-1]:.1f} s", flush=True)
    print(f"Two are {seconds[0] / seconds[1]:.2f} times as fast as one.")


def _clear_at_once(participants: CaseParticipants, case: Case, count: int) -> float:
    sessions = [
        participants.open_session(case, name="Winter", sandbox=True)[0] for _ in range(count)
    ]
    for session in sessions:
        participants.bid(case, session)
    began = time.time()
    for session in sessions:
        participants.operator.close_gate(session)
    for session in sessions:
        while participants.operator.get_session(session).state not in ("published", "failed"):
            time.sleep(1)
    ends = [participants.operator.get_session(session).published_at for session in sessions]
    return max(ends).timestamp() - began


if __name__ == "__main__":
    main()
