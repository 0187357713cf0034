import hashlib
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from eegarena import ArenaError, Protocol
from eegarena._protocols import CHOICES, FACTORS, PROTOCOLS, RANGES


def values(name):
    if name in CHOICES:
        return st.sampled_from(CHOICES[name])
    low, high = RANGES[name]
    return st.integers(low, high) if isinstance(low, int) else st.floats(low, high)


CHANGES = st.fixed_dictionaries({}, optional={name: values(name) for name in FACTORS})


def test_the_presets_keep_the_hashes_that_stored_results_carry():
    assert {name: protocol.hash[:16] for name, protocol in PROTOCOLS.items()} == {
        "strict": "e4b3e42c30a8aae0",
        "eeg-bench": "c9869c410092fe0d",
        "eeg-fm-bench": "d7561aab2f02878c",
    }
    text = json.dumps(Protocol().to_json(), sort_keys=True, separators=(",", ":"))
    assert Protocol().hash == hashlib.sha256(text.encode()).hexdigest()


@given(CHANGES)
def test_a_protocol_is_the_same_from_values_from_text_and_from_its_stored_form(changes):
    protocol = Protocol(**changes)
    typed = Protocol().replace(**{k.upper().replace("_", "-"): f" {v} ".upper() for k, v in changes.items()})
    stored = Protocol.from_json(json.loads(json.dumps(protocol.to_json())) | {"recipe": {}})
    assert protocol.hash == typed.hash == stored.hash


@given(CHANGES, CHANGES)
def test_two_protocols_share_a_hash_or_a_name_only_if_they_are_equal(first, second):
    one, other = Protocol(**first), Protocol(**second)
    assert (one.hash == other.hash) == (one.name == other.name) == (one == other)


def test_spellings_of_one_value_are_one_protocol():
    typed = Protocol().replace(normalization="Scale", split="LOSO", window_s=3, clip="0,5", steps="None")
    assert typed.hash == Protocol(normalisation="scale", split="loso", window_s=3.0, clip=0.5).hash
    assert Protocol.preset("EEG_FM_Bench").replace(epochs="5").name == "eeg-fm-bench (epochs=5)"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"epoch": 3}, "Did you mean epochs"),
        ({"self": 3}, "no factor 'self'"),
        ({"head": "max"}, "head must be one of attention, average, mlp, own; got 'max'"),
        ({"epochs": 0}, "whole number from 1 to 10000"),
        ({"epochs": "2.5"}, "whole number"),
        ({"epochs": True}, "whole number"),
        ({"epochs": None}, "whole number"),
        ({"seeds": "0,1,2"}, "whole number"),
        ({"steps": "1,000"}, "whole number"),
        ({"steps": "1.000"}, "whole number"),
        ({"learning_rate": "nan"}, "must be a number"),
        ({"window_s": "inf"}, "or none"),
    ],
)
def test_a_wrong_factor_or_value_is_refused_with_what_is_allowed(changes, message):
    with pytest.raises(ArenaError, match=message):
        Protocol().replace(**changes)
