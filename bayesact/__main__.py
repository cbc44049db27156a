from bayesact.cli import main

main()
