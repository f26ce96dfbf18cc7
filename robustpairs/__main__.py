"""`python -m robustpairs`."""

from robustpairs.cli import main

if __name__ == "__main__":
    main()
