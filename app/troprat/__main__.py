from troprat.cli import main

main()
