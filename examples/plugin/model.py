"""A bowl with its bottom at (1, -2), and a little noise: `python model.py X Y SEED`."""

import random
import sys

x, y, seed = float(sys.argv[1]), float(sys.argv[2]), int(sys.argv[3])
print((x - 1) ** 2 + (y + 2) ** 2 + random.Random(seed).gauss(0, 0.01))
