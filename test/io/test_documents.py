import pytest
import yaml

import damp_ros as damp
from damp_ros.io.documents import parse_json, parse_xml, parse_yaml

BOMB = "a0: &a0 [x, x, x, x]\n" + "".join(
    f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(20)
)
CHAIN = "a0: &a0 x\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}]\n" for i in range(99))


@pytest.mark.parametrize(
    "text",
    [
        "a: &a {x: one, y: two}\nb: {y: own, <<: *a}",
        "a: &a {x: one}\nb: &b {x: two, y: two}\nc: {<<: [*a, *b]}\nd: {'<<': text}",
        "a: null\nb: ~\nc:\nd: 'null'\ne: [Null, nul, !!str null]",
    ],
)
def test_merge_keys_and_null_mean_what_they_do_elsewhere(text):
    assert parse_yaml(text) == [yaml.safe_load(text)]


@pytest.mark.parametrize(
    ("parse", "text", "words"),
    [
        (parse_yaml, "[" * 100_000, "nested more than 30"),
        (parse_yaml, CHAIN, "nested more than 30"),
        (parse_yaml, BOMB, "aliases expand"),
        (parse_yaml, "&a [*a]", "before that is complete"),
        (parse_yaml, "rpy: !degrees 90", "tag !degrees"),
        (parse_yaml, "[" + "0," * 100_001 + "]", "longer than 100,000"),
        (parse_yaml, "a:\n" + " - 0\n" * 100_001, "'a' is longer than 100,000"),
        (parse_json, "[" * 100_000, "nested more than 30"),
        (parse_json, "[" * 40 + "]" * 40, "nested more than 30"),
        (parse_xml, "<a>" * 100_000, "nested more than 30"),
    ],
    ids=range(10),
)
def test_limits(parse, text, words):
    with pytest.raises(damp.DampError, match=words):
        parse(text)
