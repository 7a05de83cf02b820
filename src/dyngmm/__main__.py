from dyngmm.cli import main

main()
