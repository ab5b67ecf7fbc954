"""Messages are written for training. A saved model's preprocessing and features are fixed, so their keys are no help.

A message therefore names such a key only in a sentence of advice, and gives its cause in another.
"""

import re

# Where the template head lies is the one key that evaluate.py has too.
_TRAINING_KEY = re.compile(r"(?<![\w./\\-])(preprocess|features)\.(?!subjects_dir)[a-z]")
_BETWEEN_SENTENCES = re.compile(r"(?<=\.) ")


def without_training_keys(message: str) -> str:
    """The message without its sentences that name a key of ``preprocess`` or ``features``. The first always stays."""
    first, *others = _BETWEEN_SENTENCES.split(message)
    return " ".join([first, *(sentence for sentence in others if not _TRAINING_KEY.search(sentence))])
