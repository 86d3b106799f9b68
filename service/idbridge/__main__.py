"""The entry point."""

import gc

from idbridge.cli.signals import handle_signals


def main() -> None:
    handle_signals()
    # Imports and scans make millions of objects, and few cycles: collecting would take a fifth of a start.
    gc.set_threshold(50_000)
    from idbridge.cli import main as command_line

    command_line.main()


if __name__ == "__main__":
    main()
