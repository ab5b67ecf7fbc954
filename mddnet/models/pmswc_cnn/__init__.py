"""``model=pmswc_cnn``: the Inception + CBAM network on P-MSWC tensors."""

from mddnet.models.pmswc_cnn.settings import PmswcCnn

MODEL = PmswcCnn
