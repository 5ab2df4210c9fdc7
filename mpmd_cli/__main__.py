from mpmd_cli.main import main

main()
