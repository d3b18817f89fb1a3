"""The findings of a result as plain text, and the numbers in it."""

import re

from napari_pcm.analysis.groups import compare
from napari_pcm.analysis.statements.pairs import share_contrasts
from napari_pcm.analysis.statements.summary import report_summary


def summary_of(fit):
    return report_summary(fit, compare(fit), share_contrasts(fit))


def finding(fit, topic):
    return next(found for found in summary_of(fit).findings if found.topic == topic)


def about(found, regime):
    return next(sentence for sentence in found.sentences if sentence.regime == regime)


def numbers(text):
    return [float(own.replace("−", "-")) for own in re.findall(r"−?\d+(?:\.\d+)?", text)]
