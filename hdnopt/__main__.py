"""`python -m hdnopt`."""

from hdnopt.cli import main

if __name__ == "__main__":
    main()
