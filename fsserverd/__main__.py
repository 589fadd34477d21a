from fsserverd.cli import main

main()
