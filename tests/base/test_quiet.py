import logging
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest
from sklearn.utils.parallel import Parallel, delayed

from napari_pcm.base.quiet import quietly


@pytest.fixture
def other_thread():
    """Runs a call in one other thread, and waits for it."""
    with ThreadPoolExecutor(1) as pool:
        yield lambda call, *arguments: pool.submit(call, *arguments).result()


def warn(text):
    warnings.warn(text, stacklevel=1)


def heard(recorded):
    return [str(warning.message) for warning in recorded]


def test_only_the_calling_thread_is_silenced(recwarn, caplog, other_thread):
    log = logging.getLogger("library").warning
    with quietly(logger="library"):
        warn("here")
        log("here")
        other_thread(warn, "there")
        other_thread(log, "there")
    warn("after")
    log("after")
    assert heard(recwarn) == caplog.messages == ["there", "after"]


def test_a_pattern_silences_only_what_it_matches(recwarn):
    with quietly("Glyph .* missing"):
        warn("Glyph 7 missing from the font")
        warn("another matter")
    assert heard(recwarn) == ["another matter"]


def test_a_silenced_warning_is_shown_when_it_comes_again(recwarn):
    warnings.simplefilter("default")
    with quietly():
        warn("again")
    warn("again")
    assert heard(recwarn) == ["again"]


def test_threads_may_end_in_the_order_that_they_began(recwarn, other_thread):
    before = list(warnings.filters), warnings.showwarning
    first, second = quietly(logger="library"), quietly(logger="library")
    first.__enter__()
    other_thread(second.__enter__)
    first.__exit__(None, None, None)
    warn("first")
    other_thread(warn, "second")
    other_thread(second.__exit__, None, None, None)
    assert heard(recwarn) == ["first"]
    assert (warnings.filters, warnings.showwarning) == before
    assert logging.getLogger("library").filters == []


@pytest.mark.parametrize("library_begins", [True, False])
def test_a_library_that_swaps_the_filters_keeps_nothing_of_ours(library_begins):
    before = list(warnings.filters)
    both = [quietly(), warnings.catch_warnings()][:: -1 if library_begins else 1]
    for context in both:
        context.__enter__()
    for context in both:
        context.__exit__(None, None, None)
    assert warnings.filters == before


def test_an_error_ends_the_silence_and_filters_set_meanwhile_stay():
    before = list(warnings.filters)
    with pytest.raises(KeyError), quietly():
        warnings.filterwarnings("error", "set meanwhile")
        raise KeyError
    assert warnings.filters[0][1].pattern == "set meanwhile"
    assert warnings.filters[1:] == before


def test_the_filters_can_still_be_passed_to_workers():
    with quietly():
        assert pickle.loads(pickle.dumps(warnings.filters))[0][1].match("anything") is None
        assert Parallel()([delayed(abs)(-1)]) == [1]
