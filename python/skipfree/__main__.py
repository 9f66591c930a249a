"""Tells a build system where the C and C++ library in this package is."""

import argparse
from pathlib import Path

from . import _core, show_config


def main() -> None:
    libraries = Path(_core.__file__).parent / "sdk" / "lib"
    parser = argparse.ArgumentParser(
        prog="python -m skipfree", description=f"{__doc__} By default, shows the configuration."
    )
    choice = parser.add_mutually_exclusive_group()
    for flag, folder, meaning in (
        ("--cmake-dir", libraries / "cmake" / "skipfree", "the value for skipfree_DIR"),
        ("--pkgconfig-dir", libraries / "pkgconfig", "the entry for PKG_CONFIG_PATH"),
    ):
        choice.add_argument(flag, dest="folder", action="store_const", const=folder, help=meaning)
    if folder := parser.parse_args().folder:
        print(folder)
    else:
        show_config()


if __name__ == "__main__":
    main()
