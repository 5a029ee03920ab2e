"""`python -m asktell_tui` is the `asktell` command."""

from asktell_tui.cli import main

if __name__ == "__main__":
    main()
