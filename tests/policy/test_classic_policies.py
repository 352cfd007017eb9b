"""The published policies, each on a trace that is short enough to follow by hand."""

import json

import pytest


@pytest.fixture
def hits(lab, tmp_path):
    """Each letter is a request, a second after the last, for 10 bytes or, if capital, for 50."""

    def simulate(policy, letters, *flags):
        keys = letters.replace(" ", "")
        rows = [f"{i},{key},{50 if key.isupper() else 10}\n" for i, key in enumerate(keys)]
        trace = tmp_path / "trace.csv"
        trace.write_text("time,key,size\n" + "".join(rows))
        done = lab("simulate", trace, "--json", "--policy", policy, *flags)
        return json.loads(done.stdout)["hits"]

    return simulate


@pytest.mark.parametrize("policy", ["lru", "lfu", "gdsf", "ttl"])
def test_among_equals_the_least_recent_leaves(hits, policy):
    assert hits(policy, "abc cba d ab", "--objects", 3) == 5


def test_lfu_keeps_what_was_popular_and_gdsf_lets_it_be_overtaken(hits):
    letters = "aaa bcdefg a"
    assert hits("lfu", letters, "--objects", 2) == 3
    assert hits("gdsf", letters, "--objects", 2) == 2


def test_gdsf_evicts_a_large_object_before_an_older_small_one(hits):
    assert hits("gdsf", "aB c a", "--memory", 60) == 1


def test_s3fifo_keeps_what_was_hit_twice_through_a_scan(hits):
    assert hits("s3fifo", "aaa bb cdefghijklmnopqrstuvwxyz ab", "--objects", 10) == 4


def test_s3fifo_does_not_let_one_large_object_flush_its_small_queue(hits):
    assert hits("s3fifo", "abcdefghij K abcdefghij", "--memory", 100) == 10


def test_ttl_drops_what_has_been_idle_although_there_is_room(hits):
    assert hits("ttl", "ab ac ad b", "--idle-timer", 2.5) == 2


def test_lfu_all_counts_absent_objects_and_refuses_a_rarer_newcomer(hits):
    assert hits("lfu_all", "aaa b a", "--objects", 1) == 3
    assert hits("lfu_all", "aaa bbbb bb", "--objects", 1) in (4, 5)  # a tie may go either way


def test_lfu_all_ranks_by_requests_a_byte(hits):
    assert hits("lfu_all", "BBB a B a", "--memory", 50) == 3
