import json

import jsonschema
import pytest

from market_sim.scenario import bundled, reference, yaml_text
from tests.samples import ROOT, SMALL


def test_the_shipped_schema_and_reference_are_current():
    # scripts/reference writes both.
    assert (
        json.loads((ROOT / "market_sim/scenario.schema.json").read_text("utf-8"))
        == reference.schema()
    )
    assert (ROOT / "docs/keys.md").read_text("utf-8") == reference.markdown()


def test_every_key_of_every_kind_is_explained():
    for family in reference.FAMILIES:
        for cls in family.kinds().values():
            assert reference.summary(cls) and all(key.meaning for key in reference.keys(cls))


@pytest.mark.parametrize("name", bundled.examples())
def test_the_schema_accepts_the_bundled_scenarios(name):
    validator = jsonschema.Draft7Validator(reference.schema())
    assert not list(validator.iter_errors(yaml_text.read(bundled.examples()[name])[0]))


@pytest.mark.parametrize(
    "wrong",
    [
        {"sede": 1},
        {"policies": ["ohaa"]},
        {"policies": [{"kind": "rpa", "price": 1}]},
        {"market": SMALL | {"budget": -1}},
    ],
)
def test_the_schema_refuses_mistakes(wrong):
    assert not jsonschema.Draft7Validator(reference.schema()).is_valid(
        {"market": SMALL, "policies": ["oha"]} | wrong
    )
