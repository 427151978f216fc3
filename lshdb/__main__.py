"""`python -m lshdb` runs the `lshdb` command."""

from lshdb.cli import main

main(prog_name="lshdb")
