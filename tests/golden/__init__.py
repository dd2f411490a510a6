"""Files that released versions of hiepm wrote. Never make one again: add a folder instead.

``version1`` is from commit db1cd48. Its recordings are of an 8-element array with 16 bins (8 in the
race) and 12 slots a round, and ``response.csv`` is the made-up response behind ``tabulated``.
"""

from pathlib import Path

VERSION_1 = Path(__file__).with_name("version1")
