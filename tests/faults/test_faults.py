"""Each fault once, on a real cluster. benchmarks/faults.py is the long version."""

from support.faults import FAULTS, run_faults


def test_through_every_fault_each_submission_gets_its_one_result_and_no_quota_is_lost(tmp_path):
    audit = run_faults(tmp_path, submissions=16, faults=FAULTS, seed=1, lease_seconds=6, retry_seconds=0.5)

    assert audit["wrong"] == dict.fromkeys(audit["wrong"], 0), audit
    assert audit["submissions"] >= 16
    assert audit["results"].keys() == {"scored", "crashed", "cancelled"}
    # The faults did strike, and there was a marker to leak.
    assert min(audit["runs_repeated"], audit["replies_503"], audit["hidden_logs_with_marker"]) > 0
    (cancel,) = audit["timed_seconds"]["cancel"]
    assert cancel < 20
    assert all(seconds < 60 for times in audit["timed_seconds"].values() for seconds in times)
