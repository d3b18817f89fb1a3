import pickle

from napari_pcm import InputError
from napari_pcm.base.messages import Kind, Message, Severity
from napari_pcm.storage.migration import message_from_text

MESSAGE = Message("It has 'a --b'.", "Mend it.", "Give --sheet 'c --d'.", kind=Kind.UNITS)


def test_as_text_it_has_every_remedy():
    assert MESSAGE == "It has 'a --b'. Mend it, or give --sheet 'c --d'."
    assert type(str(MESSAGE)) is str


def test_a_place_shows_the_remedies_that_it_offers_and_leaves_the_users_text():
    assert MESSAGE.flags == {"--sheet"}
    assert MESSAGE.worded({}) == "It has 'a --b'. Mend it."
    controls = {"--sheet": "“Sheet”", "--b": "B", "--d": "D"}
    assert MESSAGE.worded(controls) == "It has 'a --b'. Mend it, or give “Sheet” 'c --d'."


def test_it_comes_back_whole_from_a_worker():
    for message in (MESSAGE, MESSAGE.after("a.csv:")):
        back = pickle.loads(pickle.dumps(message))
        assert (back, back.kind, back.remedies) == (message, Kind.UNITS, MESSAGE.remedies)
    error = pickle.loads(pickle.dumps(InputError("It broke.", "Give --x.")))
    assert (str(error), error.message.flags) == ("It broke. Give --x.", {"--x"})
    assert error.message.severity is Severity.ERROR


def test_an_old_folders_words_keep_their_text_and_gain_a_remedy():
    text = "The new cells are 9 times as dense. Check them. Give --units px."
    message = message_from_text(text)
    assert (message, message.kind, message.severity) == (text, Kind.DENSITY, Severity.GRAVE)
    assert message.worded({}) == "The new cells are 9 times as dense. Check them."
