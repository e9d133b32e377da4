import sys

if not sys.flags.safe_path:
    del sys.path[0]  # the working folder, in which no library shall find a module

from feederlab.cli.main import app

app(prog_name="feederlab")
