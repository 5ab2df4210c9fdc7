"""Measures the manual's tables of results, and draws its pictures."""

from benchmarks import (
    adversary_results,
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
    value_results,
    worst_results,
)

PARTS = {
    "leaderboard": suite_results.second_suite,
    "floor": floor_results.gaps,
    "floor-exact": floor_results.beside_exact,
    "field": field_results.the_field,
    "worst-case": worst_results.searched,
    "exact-ratios": worst_results.exact,
    "adversary": adversary_results.policies,
    "learned-rule": adversary_results.one_rule,
    "robust": adversary_results.robust,
    "long-queues": pretrained_results.long_queues,
    "pretrained-variants": pretrained_results.variants,
    "real-logs": pretrained_results.logs,
    "pictures": pictures.lower_bound_growth,
    "guard": guard_results.extra_cost,
    "training": learning_results.training,
    "values": value_results.sampled,
    "values-logs": value_results.logs,
    "attention": value_results.attention,
    "timetables": learning_results.timetables,
    "periodic-logs": learning_results.periodic_logs,
    "notices": notice_results.savings,
    "notice-taxi": notice_results.taxi_drivers,
    "brackets": group_results.brackets,
}


def main(words=None):
    pages.measure(__doc__, PARTS, words)


if __name__ == "__main__":
    main()
