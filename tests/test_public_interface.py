from public_interface import LIST, lines


def test_the_public_interface_is_the_listed_one():
    listed, found = set(LIST.read_text(encoding="utf-8").splitlines()), set(lines())
    assert sorted(listed - found) == [], "users rely on these, so they must stay"
    assert sorted(found - listed) == [], "to promise these for good, run python tests/public_interface.py"
