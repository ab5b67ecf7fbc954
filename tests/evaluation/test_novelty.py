from dataclasses import replace

from mddnet.cohort.sample import Block
from mddnet.evaluation.novelty import Reference
from tests.support.studies import people


def test_new_people_of_the_same_kind_pass_and_others_are_flagged():
    reference, new = Reference.of(people([0] * 20, features=200)), people([0] * 30, features=200, seed=1)
    assert not any(reference.is_unlike(sample) for sample in new)
    assert all(reference.is_unlike(replace(sample, blocks=(Block(sample.read() + 1),))) for sample in new)
