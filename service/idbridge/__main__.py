from idbridge.cli.main import main

main()
