"""Lets `python -m geotool` stand for the `geotool` command."""

from geotool.cli import main

if __name__ == "__main__":
    main(prog_name="geotool")
