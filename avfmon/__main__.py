from avfmon.cli import main

main()
