from lshdb.cli import main

main(prog_name="lshdb")
