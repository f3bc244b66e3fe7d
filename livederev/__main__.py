from livederev.cli.main import main

main()
