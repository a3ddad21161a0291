from motewatch_service.cli import main

main()
