"""Measures the manual's tables of results, and draws its pictures."""

from benchmarks import (
    field_results,
    floor_results,
    group_results,
    guard_results,
    learning_results,
    notice_results,
    pages,
    pictures,
    pretrained_results,
    suite_results,
)
from mpmd_gym.support import progress

PARTS = {  # each gives the table of its own name, or several by their names
    "leaderboard": suite_results.second_suite,
    "first-leaderboard": suite_results.first_suite,
    "floor": floor_results.gaps,
    "floor-exact": floor_results.beside_exact,
    "field": field_results.the_field,
    "worst-case": field_results.worst_cases,
    "long-queues": pretrained_results.long_queues,
    "night": pretrained_results.after_a_night,
    "pretrained-variants": pretrained_results.variants,
    "real-logs": pretrained_results.logs,
    "pictures": pictures.lower_bound_growth,
    "guard": guard_results.extra_cost,
    "training": learning_results.training,
    "timetables": learning_results.timetables,
    "periodic-logs": learning_results.periodic_logs,
    "notices": notice_results.savings,
    "notice-guard": notice_results.guarded,
    "notice-taxi": notice_results.taxi_drivers,
    "brackets": group_results.brackets,
}


def main(words=None):
    chosen = pages.arguments(__doc__, PARTS, words)
    for part in chosen.parts:
        with progress.shown():
            found = PARTS[part](chosen)
        if found is None:
            print(f"\n{part}: not measured, since {chosen.data}/ lacks the real logs; see --data")
            continue
        for name, table in (found if isinstance(found, dict) else {part: found}).items():
            pages.publish(name, table, chosen.quick)


if __name__ == "__main__":
    main()
