"""python -m texdebye"""

from texdebye.cli import main

if __name__ == "__main__":
    main()
