from lmrel.cli.main import main

main()
