"""`python train.py ...` is `ecgtf train ...`."""

import sys

from ecgtf.cli import main

if __name__ == "__main__":
    sys.exit(main(["train", *sys.argv[1:]]))
