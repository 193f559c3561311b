from lrcr_tui.cli import main

main(prog_name="lrcr")
