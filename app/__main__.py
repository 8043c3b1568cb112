"""`python -m moonshoot`, for where the command is not on the PATH."""

from moonshoot.cli import main

if __name__ == "__main__":
    main(prog_name="moonshoot")
