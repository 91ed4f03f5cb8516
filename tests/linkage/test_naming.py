import pytest

from scanner.errors import InputError
from scanner.linkage.naming import choose_chromosomes

NAMES = ["1", "10", "X", "LG3"]


@pytest.mark.parametrize(
    ("wanted", "chosen"),
    [((), NAMES), (("chr01",), ["1"]), (("x", "Chromosome_10"), ["10", "X"]), (("lg3", "LG3"), ["LG3"])],
)
def test_any_spelling_picks_a_chromosome_in_the_order_of_the_map(wanted, chosen):
    assert choose_chromosomes(NAMES, wanted, False, "chromosome") == chosen


@pytest.mark.parametrize(("wanted", "words"), [(("0",), "no chromosome '0'"), (("1", "X"), "apply to one chromosome")])
def test_an_unknown_name_or_a_range_over_several_is_refused(wanted, words):
    with pytest.raises(InputError, match=words):
        choose_chromosomes(NAMES, wanted, True, "chromosome")
