"""The findings of a result as plain text, and the numbers in it."""

import re

from napari_pcm.analysis.groups import compare
from napari_pcm.analysis.statements.opening import opening
from napari_pcm.analysis.statements.pairs import share_contrasts


def opening_of(fit):
    return opening(fit, compare(fit), share_contrasts(fit))


def finding(fit, topic):
    return next(found for found in opening_of(fit).findings if found.topic == topic)


def about(found, regime):
    return next(sentence for sentence in found.sentences if sentence.regime == regime)


def numbers(text):
    return [float(own.replace("−", "-")) for own in re.findall(r"−?\d+(?:\.\d+)?", text)]
